//! What the viewer shows and how actions change it. Nothing here handles events or draws.

pub(super) mod actions;
pub(super) mod app_state;
pub(super) mod command_line;
pub(super) mod comparing;
pub(super) mod controls;
pub(super) mod exports;
pub(super) mod loader;
pub(super) mod navigation;
pub(super) mod open_model;
pub(super) mod part_facts;
pub(super) mod part_tree;
pub(super) mod picking;
pub(super) mod player;
pub(super) mod probe;
pub(super) mod visible_parts;
pub(super) mod watch;
