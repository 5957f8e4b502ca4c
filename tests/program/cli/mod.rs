//! The command line: messages, exports and runs over many files.

mod captures;
mod comparing;
mod exports;
mod folders;
mod messages;
mod views;
