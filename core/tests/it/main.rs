//! The core's tests from outside, in one binary so that they link once.

mod conformance;
mod support;
