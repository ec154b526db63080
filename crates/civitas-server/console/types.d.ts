// The JSON of the console's routes. Times are RFC 3339, in the database's zone.

/** Longitude, latitude. */
type Place = [number, number];
type Extent = [Place, Place];
/** From degrees to pixels. */
type ToScreen = (place: Place) => Place;

interface Address {
  text: string;
  values: Record<string, string>;
}
interface StoredRecord {
  key: string;
  text: string;
  position: Place | null;
}
interface Overview {
  name: string;
  time_zone: string;
  services: string[];
  extent: Extent | null;
}
interface Outline {
  name: string;
  lines: Place[][];
}
interface MapPoint {
  position: Place;
  address: Address;
  number: string | null;
  town: string | null;
}
interface MapRoad extends Outline {
  key: string;
  text: string;
  town: string | null;
}

interface Scene {
  total: number;
  /** Longitude, latitude, count. */
  cells: [number, number, number][];
  points: MapPoint[];
  roads: MapRoad[];
  has_hidden_roads: boolean;
  boundaries: Outline[];
}

interface Verdict {
  text: string;
  valid: boolean;
  elements: { name: string; meaning: string; value: string | null; status: string }[];
  suggestions: (Address & { confidence?: string; changed?: string[] })[];
  successors: number;
  matched: Address | null;
  has_several_sites: boolean;
  mapping: { name: string; uris: string[]; key: string; basis: string; is_guess: boolean } | null;
  no_route: string | null;
  next_change: string | null;
  revalidate_after: string | null;
  records: StoredRecord[];
  lost: { request: string; response: string; ignores_past: boolean };
}

interface Change {
  id: number;
  title: string;
  status: string;
  effective: string | null;
  recorded: string;
  holds: boolean;
  held: number;
  rescheduled_from: string | null;
  counts: Record<string, number>;
}

interface Changes {
  now: string;
  as_of: string;
  changes: Change[];
}

interface Effects {
  change: Change;
  differences: { before: StoredRecord | null; after: StoredRecord | null }[];
  change_sets: { id: string; effective: string; location: Address }[];
  change_set_count: number;
}

interface Version {
  record: StoredRecord;
  source: string;
  effective: string | null;
  expire: string | null;
  recorded: string;
  superseded: string | null;
  change: number;
  change_title: string;
  is_reverted: boolean;
  holds: { change: number; title: string; is_early: boolean }[];
  is_current: boolean;
}

type Severity = "error" | "warning" | "notice";

interface Finding {
  severity: Severity;
  message: string;
  keys: string[];
  position: Place | null;
  /** The rings of a gap or an overlap. */
  lines: Place[][];
  from: string | null;
}

interface Findings {
  summary: string;
  notes: string[];
  kinds: {
    problem: string;
    meaning: string;
    severity: Severity;
    count: number;
    findings: Finding[];
  }[];
}

/** A finding on the map. Its name is what the URL calls it. */
type Mark = Finding & { name: string; position: Place };

interface Routes {
  overview: Overview;
  map: Scene;
  complete: Address[];
  check: Verdict | null;
  changes: Changes;
  change: Effects | null;
  findings: Findings;
  history: Version[];
}

/** What the URL holds. An empty value is left out of it. */
type State = Record<
  | "q"
  | "address"
  | "service"
  | "as_of"
  | "known_at"
  | "record"
  | "change"
  | "findings"
  | "finding"
  | "at",
  string
>;

/** The map's centre in Web Mercator, where the world is 1 wide, and its pixels to that unit. */
interface Camera {
  x: number;
  y: number;
  scale: number;
}
