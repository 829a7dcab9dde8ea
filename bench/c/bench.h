// What the parts of the benchmark share.

#include <signwire.h>

#define SECRET "whsec_bench_0123456789abcdef0123456789"
#define S signwire_str

void require(bool condition, const char *what);
void check(signwire_error *error);
signwire_bytes json_of_size(size_t size);
// OpenSSL's HMAC-SHA256, with SECRET prepared as its key.
void bare_hmac(signwire_bytes message, unsigned char tag[static 32]);
// Times both sides in interleaved rounds, each of which does the work `count` times. `target` is JSON.
void compare(const char *work, const char *peer, const char *target, int rounds, int count, void (*ours)(int), void (*theirs)(int));

void requests(void);
void idle(void);
void memory(void);
void waiting(int calls);
