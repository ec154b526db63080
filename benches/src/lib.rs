//! The datasets, workloads and peers that the benchmarks share. `docs/performance.md` has the
//! method.

pub mod boundaries;
pub mod callers;
pub mod costly;
pub mod county;
pub mod dataset;
pub mod flaws;
pub mod peers;
pub mod squares;
pub mod timing;
pub mod workload;
pub mod wrk;

// As in the `civitas` binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
