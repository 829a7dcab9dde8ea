// signwire: signs requests, retries them safely, and verifies webhooks.
// Generated from bindings-c/src by `SIGNWIRE_UPDATE_SNAPSHOTS=1 scripts/lint c`.
//
// These rules hold for every function.
//
// Errors    A function that can fail returns a signwire_error, or NULL on success. On failure its `out`
//           is set to NULL. A NULL in place of something required, text that is not UTF-8 and a panic
//           inside the library are all errors of this kind.
// Inputs    Whatever you pass is read or copied before the function returns.
// Outputs   You own each error and each `out`, and free it once, with the `_free` of its type. Every
//           `_free` accepts NULL. What a result points to lives as long as the result.
// Handles   Their types are opaque. Free them in any order, even with calls in flight: whatever still
//           needs one keeps it alive.
// Results   Their fields are yours to read. Only the library makes them, and a later release may add
//           fields at the end, so pass the pointer you were given and never a copy. A `const char *` ends
//           in NUL. A number that is absent is -1.
// Structs   One that you fill in begins with `size`: set that to its `sizeof`, and zero what you do not
//           use. A program built with this header then works with every later release.
// Time      Spans are milliseconds, and instants are milliseconds since the Unix epoch.
// Threads   Any thread may use a handle or a result, and many at once, apart from signwire_options. The
//           library starts a few threads of its own, with signals blocked. After fork(), the child may go
//           on using its handles.
// Callbacks They may run on any thread, several at once. They must return soon, and must not throw or
//           longjmp. Inside one, a function that would wait returns an error: give it `on_done`.

#ifndef SIGNWIRE_H
#define SIGNWIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The values of signwire_error.code. A number never changes, and a later release may add more.
enum signwire_code {
    /* codes */
};
