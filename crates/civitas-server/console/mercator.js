// Web Mercator, in which the world is 1 wide.

/**
 * @param {Place} place
 * @returns {Place}
 */
export function project([longitude, latitude]) {
  const radians = (Math.max(-85, Math.min(85, latitude)) * Math.PI) / 180;
  return [longitude / 360, -Math.asinh(Math.tan(radians)) / (2 * Math.PI)];
}

/**
 * @param {Place} projected
 * @returns {Place}
 */
export function unproject([x, y]) {
  return [x * 360, (Math.atan(Math.sinh(-y * 2 * Math.PI)) * 180) / Math.PI];
}
