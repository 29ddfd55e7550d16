//! How workers report progress and learn that they should stop.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use crate::{Error, Result};

#[derive(Default)]
pub struct Monitor {
    done: AtomicUsize,
    stopped: AtomicBool,
    /// The last standard error that a run reported, and the units that will be done when it ends.
    outlook: Mutex<Option<[f64; 2]>>,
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

    /// Says that a run has reached that `error`, and has about so many units `left`.
    pub fn report(&self, error: f64, left: f64) {
        *self.outlook.lock().unwrap_or_else(PoisonError::into_inner) =
            Some([error, self.done() as f64 + left]);
    }

    pub fn outlook(&self) -> Option<[f64; 2]> {
        *self.outlook.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}
