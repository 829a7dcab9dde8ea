//! The native layer of signwire's Node package.
