//! The native layer of signwire's JVM package.
