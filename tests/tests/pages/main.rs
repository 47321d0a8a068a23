//! The pages that users and developers visit.

mod access;
mod apps;
mod consent;
mod creating;
mod customizing;
mod host_pages;
mod managing;
mod safety;
mod support;
