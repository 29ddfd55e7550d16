//! Runs work on a pool of threads while R's own thread shows progress and listens for Ctrl-C.

use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

use extendr_api::prelude::*;
use qtlbayes_core::{guarded, Error, Monitor, Result};

use crate::fields::{r_struct, FromR};

const POLL: Duration = Duration::from_millis(100);

r_struct! {
    struct Control {
        threads: usize,
        /// An R function that takes the units of work done and any [`Monitor::outlook`], catches any interrupt itself, and returns
        /// whether to go on.
        poll: Robj,
    }
}

/// The pool lives for this call only, so a forked child never inherits one without its threads.
pub fn run<T: Send>(control: &Robj, work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
    let Control { threads, poll } = Control::from_r(control, "control")?;
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1));
    let pool = builder
        .build()
        .map_err(|cause| Error::Invalid(format!("could not start `threads` threads: {cause}")))?;
    let monitor = &Monitor::default();
    let (sender, receiver) = channel();
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            sender.send(guarded(|| work(monitor))).ok();
        });
        let mut stopped = false;
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(_) if stopped => return Err(Error::Interrupted),
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) if stopped => {}
                Err(RecvTimeoutError::Timeout) => {
                    let reply = {
                        let outlook = monitor.outlook().map_or(Vec::new(), Vec::from);
                        poll.call(pairlist!(monitor.done() as f64, outlook))
                    };
                    stopped = reply.ok().and_then(|reply| reply.as_bool()) != Some(true);
                    if stopped {
                        monitor.stop();
                    }
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Internal("a worker ended without a result".into()));
                }
            }
        }
    })
}
