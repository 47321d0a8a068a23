//! The code flow, tokens and their upkeep.

mod code_flow;
