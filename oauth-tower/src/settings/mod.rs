//! What the host can choose about the pages.

mod console;
mod pages;

pub use console::Console;
pub use pages::Pages;
