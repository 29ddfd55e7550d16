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
    /// The numbers of traits that are to be sampled, and that have been.
    traits: [AtomicUsize; 2],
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

    pub fn expect_traits(&self, count: usize) {
        self.traits[0].store(count, Relaxed);
    }

    /// Several traits have no one standard error, and take about as long as those that are finished did.
    pub fn finish_trait(&self) {
        let (count, finished) =
            (self.traits[0].load(Relaxed), self.traits[1].fetch_add(1, Relaxed) + 1);
        if count > 1 {
            let left = count.saturating_sub(finished) as f64 / finished as f64;
            self.set_outlook(f64::NAN, left * self.done() as f64);
        }
    }

    /// Says that the run of a single trait has reached that `error`, and has about so many units `left`.
    pub fn report(&self, error: f64, left: f64) {
        if self.traits[0].load(Relaxed) <= 1 {
            self.set_outlook(error, left);
        }
    }

    fn set_outlook(&self, error: f64, left: f64) {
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

#[cfg(test)]
mod tests {
    use super::Monitor;

    #[test]
    fn the_outlook_of_several_traits_follows_those_that_are_finished() {
        let monitor = Monitor::default();
        monitor.expect_traits(4);
        (0..10).for_each(|_| monitor.tick().unwrap());
        monitor.report(0.1, 1.0);
        assert!(monitor.outlook().is_none());
        monitor.finish_trait();
        assert_eq!(monitor.outlook().unwrap()[1], 40.0);
    }
}
