//! The client's rules, against scripted servers on a simulated clock. No test here opens a socket or sleeps.

mod connections;
mod failures;
mod harness;
mod published;
mod replies;
mod schedules;
mod settings;
mod versions;
