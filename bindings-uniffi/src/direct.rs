//! How the functions that run for every call or delivery are entered. `Direct.kt` is the other half.
//!
//! uniffi's own way across makes several JNA structures each time, which costs more than the work does. These functions
//! take an object's address and a [frame](crate::frame), and write their answer over the frame.

#![allow(unsafe_code)]

use std::{ptr, slice};

use signwire_bridge::{Output, Result, catch_panic};
use uniffi::{Lift, Lower};

use crate::UniFfiTag;
use crate::output::convert;

/// Defines a function for JNA to call. It reads the frame, and appends its answer to a vector.
///
/// JNA's side gives the object, the frame's memory, the length of the frame and the room that the memory has. It gets
/// the answer's length, or the negative of that if it did not fit: the memory then holds the answer's address, which
/// is for `signwire_jvm_free`. An answer begins with a flag, and if that is set the rest is an error.
macro_rules! direct {
    ($(#[$doc:meta])* fn $name:ident($object:tt: $type:ty, $frame:tt, $answer:ident) $body:block) => {
        $(#[$doc])*
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($object: $type, memory: *mut u8, length: i32, room: i32) -> i32 {
            let work = |$frame: &[u8], $answer: &mut Vec<u8>| $body;
            // SAFETY: `Direct.kt` lends the memory of a `Scratch` block, with that block's own sizes.
            unsafe { $crate::direct::exchange(memory, length as usize, room as usize, work) }
        }
    };
}

pub(crate) use direct;

/// The address by which a direct function is given `object`.
pub fn address<T>(object: &T) -> i64 {
    ptr::from_ref(object).expose_provenance() as i64
}

/// Reads a value that the generated Kotlin wrote.
pub fn read<T: Lift<UniFfiTag>>(frame: &mut &[u8]) -> T {
    T::try_read(frame).expect("the JVM side writes whole values")
}

/// Writes a value for the generated Kotlin to read.
pub fn write<T: Lower<UniFfiTag>>(answer: &mut Vec<u8>, value: T) {
    T::write(value, answer);
}

/// # Safety
/// `memory` has `room` bytes that nothing else uses, at least eight, and the first `length` of them are written.
pub unsafe fn exchange(
    memory: *mut u8,
    length: usize,
    room: usize,
    work: impl FnOnce(&[u8], &mut Vec<u8>) -> Result<()>,
) -> i32 {
    let mut answer = Vec::with_capacity(512);
    answer.push(0);
    // SAFETY: this function's own condition. The slice is gone before the memory is written.
    let frame = unsafe { slice::from_raw_parts(memory, length) };
    if let Err(error) = catch_panic(|| work(frame, &mut answer)).flatten() {
        answer = vec![1];
        write(&mut answer, convert(Output::Error(error)));
    }
    // A body is at most 1 GiB, and an answer has one large body at most.
    let size = answer.len() as i32;
    if answer.len() <= room {
        // SAFETY: it fits, and the two do not overlap.
        unsafe { memory.copy_from_nonoverlapping(answer.as_ptr(), answer.len()) };
        return size;
    }
    // SAFETY: an address fits.
    unsafe { memory.cast::<*mut u8>().write_unaligned(Box::into_raw(answer.into_boxed_slice()).cast()) };
    -size
}

/// # Safety
/// The two are those of an answer that did not fit, which is not used again.
#[unsafe(no_mangle)]
unsafe extern "C" fn signwire_jvm_free(answer: *mut u8, length: i32) {
    // SAFETY: this function's own condition.
    drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(answer, length as usize)) });
}
