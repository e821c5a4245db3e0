//! The thread pool behind every batch. Rows are independent, so results never depend on it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

static REQUESTED: AtomicUsize = AtomicUsize::new(0);
static POOL: Mutex<Option<OwnedPool>> = Mutex::new(None);

struct OwnedPool {
    process: u32,
    requested: usize,
    pool: Arc<ThreadPool>,
}

/// Sets the number of threads for later batches; 0 means one per core.
pub fn set_threads(count: usize) {
    REQUESTED.store(count, Ordering::Relaxed);
}

/// The pool of this process, or `None` when the caller should do the work itself.
fn pool() -> Option<Arc<ThreadPool>> {
    let requested = REQUESTED.load(Ordering::Relaxed);
    if requested == 1 {
        return None;
    }
    // Never wait: after a fork, the thread that holds the lock may not exist.
    let mut slot = POOL.try_lock().ok()?;
    let process = std::process::id();
    match slot.take() {
        // The workers stayed in the parent, so they can be neither used nor shut down.
        Some(inherited) if inherited.process != process => std::mem::forget(inherited),
        Some(current) if current.requested == requested => *slot = Some(current),
        _ => {}
    }
    if slot.is_none() {
        let pool = Arc::new(
            ThreadPoolBuilder::new()
                .num_threads(requested)
                .build()
                .ok()?,
        );
        *slot = Some(OwnedPool {
            process,
            requested,
            pool,
        });
    }
    slot.as_ref().map(|owned| Arc::clone(&owned.pool))
}

pub(crate) fn for_each<T: Send>(tasks: Vec<T>, work: impl Fn(T) + Sync + Send) {
    match (tasks.len() > 1).then(pool).flatten() {
        Some(pool) => pool.install(|| tasks.into_par_iter().for_each(work)),
        None => tasks.into_iter().for_each(work),
    }
}

/// `work` on each item, in their order. Items may differ greatly in cost, so each is its own task.
pub(crate) fn map<'a, T: Sync, U: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> U + Sync + Send,
) -> Vec<U> {
    match (items.len() > 1).then(pool).flatten() {
        Some(pool) => pool.install(|| items.par_iter().with_max_len(1).map(work).collect()),
        None => items.iter().map(work).collect(),
    }
}
