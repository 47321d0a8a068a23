//! Compiles the code samples of the README and the manual.

#[doc = include_str!("../../README.md")]
mod readme {}
#[doc = include_str!("../../docs/adding-the-server.md")]
mod adding_the_server {}
#[doc = include_str!("../../docs/configuration.md")]
mod configuration {}
#[doc = include_str!("../../docs/console.md")]
mod console {}
#[doc = include_str!("../../docs/custom-store.md")]
mod custom_store {}
#[doc = include_str!("../../docs/extensions.md")]
mod extensions {}
#[doc = include_str!("../../docs/pages.md")]
mod pages {}
#[doc = include_str!("../../docs/protecting-an-api.md")]
mod protecting_an_api {}
#[doc = include_str!("../../docs/storage.md")]
mod storage {}
