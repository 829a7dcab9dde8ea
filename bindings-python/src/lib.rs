//! The native layer of signwire's Python package.
