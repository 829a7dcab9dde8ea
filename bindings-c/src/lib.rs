//! The native layer of signwire's C package.
