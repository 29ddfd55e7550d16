//! How workers report progress and learn that they should stop.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Result};

#[derive(Default)]
pub struct Monitor {
    done: AtomicUsize,
    stopped: AtomicBool,
}

impl Monitor {
    /// Counts one unit of work, and fails if the run should stop.
    pub fn tick(&self) -> Result<()> {
        self.done.fetch_add(1, Relaxed);
        self.check()
    }

    /// Fails if the run should stop. Cheap enough to call every few microseconds.
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}
