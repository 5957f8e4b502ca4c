//! Tests of the built program. Every run that draws is under `--validate`, which fails on any
//! validation or synchronization error and on any leaked allocation.

mod animation;
mod bad_input;
mod cad;
mod cases;
mod clouds;
mod command_line;
mod desktop;
mod drivers;
mod dropping;
mod exports;
mod fbx;
mod files;
mod folders;
mod glass;
mod gltf;
mod inspection;
mod layers;
mod lighting;
mod living;
mod looks;
mod materials;
mod parts;
mod playing;
mod rendering;
mod scale;
mod scenes;
mod settings;
mod stage;
mod support;
mod textures;
mod toolbar;
mod views;
mod window;
