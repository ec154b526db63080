//! Files with no known schema, and the profiles that say how to read them.

mod columns;
mod misleading;
mod profiles;
mod random;
