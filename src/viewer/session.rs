//! One window's life: events in, pictures out.

use std::time::Instant;

use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow};

use super::canvas::Canvas;
use super::controls::Controls;
use super::exports::{Exports, Request};
use super::input::{Action, Input};
use super::screen::Screen;
use super::{Setup, Waker, loader};
use crate::camera::Framing;
use crate::error::Result;
use crate::job::{Job, Workers};
use crate::options::RenderOptions;
use crate::stage::Stage;
use crate::terminal;
use crate::text::printable;

pub(super) struct Session {
    loading: Option<Job<Result<Stage>>>,
    exports: Exports,
    workers: Workers,
    shown: Option<(Stage, Controls)>,
    options: RenderOptions,
    spin: f64,
    input: Input,
    canvas: Canvas,
    last_frame: Instant,
    hidden: bool,
    quit: bool,
    screen: Screen,
}

impl Session {
    pub fn new(event_loop: &ActiveEventLoop, setup: Setup, waker: Waker) -> Result<Self> {
        let screen = Screen::new(event_loop, &setup)?;
        let mut workers = Workers::new(move || waker.wake());
        let loading =
            Some(loader::start(&mut workers, screen.renderer.context.clone(), setup.source, setup.load));
        Ok(Self {
            loading,
            exports: Exports::default(),
            workers,
            shown: None,
            options: setup.options,
            spin: setup.spin,
            input: Input::default(),
            canvas: Canvas::default(),
            last_frame: Instant::now(),
            hidden: false,
            quit: false,
            screen,
        })
    }

    pub fn wants_to_quit(&self) -> bool {
        self.quit
    }

    pub fn handle(&mut self, event: &WindowEvent) -> Result<()> {
        match *event {
            WindowEvent::RedrawRequested => return self.redraw(),
            WindowEvent::Occluded(hidden) => self.hidden = hidden,
            WindowEvent::Resized(_) | WindowEvent::ScaleFactorChanged { .. } => {}
            _ => match self.input.action(event, self.options.size().as_dvec2()) {
                Some(action) => self.act(action)?,
                None => return Ok(()),
            },
        }
        self.screen.window.request_redraw();
        Ok(())
    }

    fn act(&mut self, action: Action) -> Result<()> {
        if action == Action::Quit {
            self.quit = true;
            self.report_exports(true);
        }
        let Some((stage, controls)) = &mut self.shown else { return Ok(()) };
        if !controls.is_moving() {
            self.last_frame = Instant::now();
        }
        let mut view = controls.target();
        match action {
            Action::Orbit(drag) => controls.orbit(drag),
            Action::Pan(drag) => controls.pan(drag),
            Action::Zoom(factor, place) => controls.zoom(factor, controls.under(place.unwrap_or_default())),
            Action::ToggleSpin => controls.spinning ^= true,
            Action::ResetView => controls.fly_to(stage.view(&self.options, Framing::Turning)),
            Action::LookFrom { azimuth, elevation } => {
                controls.take_hold();
                controls.fly_to(
                    stage.view(&RenderOptions { azimuth, elevation, ..self.options.clone() }, Framing::Still),
                );
            }
            Action::ToggleOrthographic => {
                view.camera.orthographic ^= true;
                controls.fly_to(view);
            }
            Action::Screenshot => {
                let request = Request {
                    renderer: self.screen.renderer.sibling()?,
                    stage: stage.clone(),
                    options: self.options.clone(),
                    view: controls.view,
                    ending: "png",
                    turntable: None,
                };
                self.exports.add(&mut self.workers, request);
            }
            Action::Quit => {}
        }
        Ok(())
    }

    fn report_exports(&mut self, wait: bool) {
        while let Some(outcome) = self.exports.collect(&mut self.workers, wait) {
            terminal::tell(outcome.map_or_else(
                |error| format!("error: {error}"),
                |path| printable(&format!("Saved {}", path.display())),
            ));
        }
    }

    pub fn collect_results(&mut self) -> Result<()> {
        self.report_exports(false);
        if let Some(stage) = self.loading.as_ref().and_then(Job::take).transpose()? {
            terminal::warn(&stage.model.warnings);
            let controls = Controls::new(stage.view(&self.options, Framing::Turning), self.spin);
            (self.shown, self.last_frame) = (Some((stage, controls)), Instant::now());
            self.canvas.invalidate();
            self.screen.window.request_redraw();
        }
        Ok(())
    }

    fn redraw(&mut self) -> Result<()> {
        let Some(size) = self.screen.update_size()? else { return Ok(()) };
        self.options.resolution = size.into();
        if let Some((stage, controls)) = &mut self.shown {
            controls.advance(std::mem::replace(&mut self.last_frame, Instant::now()).elapsed());
            self.canvas.update(&mut self.screen.renderer, stage, controls.view, &self.options)?;
            if controls.is_moving() && !self.hidden {
                self.screen.window.request_redraw();
            }
        }
        self.screen.present()
    }

    pub fn idle(&mut self) -> Result<ControlFlow> {
        Ok(ControlFlow::Wait)
    }
}
