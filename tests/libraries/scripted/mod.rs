//! The client's rules, against scripted servers on a simulated clock. No test here opens a socket or sleeps.

mod connections;
mod failures;
mod misbehaviour;
mod published;
mod replies;
mod schedule;
mod schedules;
mod settings;
mod simulation;
mod versions;
