/*
 * Civitas: validate and route civic addresses as of any time, and answer LoST.
 *
 * - A function that can fail returns a CivitasStatus, and civitas_last_error() says why. It has
 *   then written nothing through its arguments. No Rust panic reaches the caller.
 * - Text is UTF-8 and ends in a NUL. Times are microseconds since 1970, in UTC.
 * - Arguments are borrowed only for the call, and must be valid for it. A null pointer is refused
 *   unless its description allows one.
 * - What comes back through an `out` argument is the caller's, to release once with the function
 *   that its description names. What a callback is given lasts only until the callback returns.
 * - Any threads may share a handle for any calls at once, except the call that releases it.
 *   A process may fork while no call is in progress, and its children may use its handles.
 * - A callback may call this library, but must not throw or longjmp through it.
 */

#ifndef CIVITAS_H
#define CIVITAS_H

/* Made by cbindgen. `CIVITAS_BLESS=1 cargo test -p civitas-header` makes it again. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A policy: accept what can mean only one thing, such as `St` for `Street`.
#define CIVITAS_LENIENT 0

// A policy: NENA-INF-027 to the letter.
#define CIVITAS_STRICT 1

// A kind of record: address points.
#define CIVITAS_POINTS 0

// A kind of record: road ranges.
#define CIVITAS_RANGES 1

// How a call went. Later releases may add failures.
typedef enum CivitasStatus {
  // It succeeded.
  CIVITAS_STATUS_OK = 0,
  // An argument is null, malformed or out of range.
  CIVITAS_STATUS_BAD_ARGUMENT = 1,
  // The directory holds no database.
  CIVITAS_STATUS_NOT_A_DATABASE = 2,
  // The operating system refused a file operation.
  CIVITAS_STATUS_IO = 3,
  // A file does not hold what was written to it.
  CIVITAS_STATUS_DAMAGED = 4,
  // A later release wrote the database.
  CIVITAS_STATUS_NEWER_FORMAT = 5,
  // This database never issued the cursor. Poll again without one.
  CIVITAS_STATUS_UNKNOWN_CURSOR = 6,
  // The cursor is from a copy that is further on. On a replica, refresh and try again.
  CIVITAS_STATUS_CURSOR_AHEAD = 7,
  // A fault in Civitas.
  CIVITAS_STATUS_INTERNAL = 8,
} CivitasStatus;

// An open database. It answers from one commit until it is refreshed.
typedef struct CivitasDatabase CivitasDatabase;

// A LoST server without its network.
typedef struct CivitasResponder CivitasResponder;

// What to send over HTTP. Later releases may add members at the end.
typedef struct CivitasReply {
  // The status.
  uint16_t status;
  // The value of `Content-Type`.
  const char *media_type;
  // The body.
  const char *body;
  // For logs and metrics: `ok`, `valid`, `invalid`, `redirect`, or the name of the LoST error.
  // Null for a GET.
  const char *result;
  // For the operator: why the database could not be read, or null. The body says only
  // `internalError`, on which a client tries another server.
  const char *failure;
} CivitasReply;

// One part of an address. An empty value asks for a blank, whereas an absent element is not
// tested.
typedef struct CivitasElement {
  // Such as `A3`, `RD` or `HNO`, in any case.
  const char *name;
  // Its value.
  const char *value;
} CivitasElement;

// A notice that addresses in a partial location may be answered differently from a time on.
// Later releases may add members at the end.
typedef struct CivitasChangeSet {
  // Its id, which serves as a cursor.
  const char *id;
  // When the change takes effect.
  int64_t effective;
  // The partial location.
  const struct CivitasElement *elements;
  // How many elements that has.
  size_t count;
} CivitasChangeSet;

// What time to ask about. A null pointer to one is the same as zeros.
typedef struct CivitasWhen {
  // The time in the world, or 0 for now.
  int64_t as_of;
  // Ignore what was recorded later. 0 ignores nothing.
  int64_t known_at;
} CivitasWhen;

// The verdict on an address. Bit `i` of a mask stands for the `i`th element given.
typedef struct CivitasVerdict {
  // Whether nothing is invalid.
  bool is_valid;
  // The name of the first element that is wrong, or left out and needed. Empty if there is none.
  char invalid[31];
  // The elements that were checked and agree.
  uint64_t valid;
  // Those after the invalid one, those that the data cannot confirm, and unknown names.
  uint64_t unchecked;
} CivitasVerdict;

// A stored point or range. Later releases may add members at the end.
typedef struct CivitasRecord {
  // The source that it belongs to.
  const char *source;
  // Its key there.
  const char *key;
  // Its address.
  const struct CivitasElement *elements;
  // How many elements that has.
  size_t count;
  // Degrees north, or NaN unless it is a point with a position.
  double latitude;
  // Degrees east, likewise.
  double longitude;
  // A range's first number, and 0 for a point.
  uint32_t from;
  // A range's last number, likewise.
  uint32_t to;
  // Which numbers a range has, as NENA writes it: `O`dd, `E`ven, `B`oth or `Z` for none. NUL for
  // a point.
  char parity;
} CivitasRecord;

// Who answers, and how to reach them. Later releases may add members at the end.
typedef struct CivitasMapping {
  // The URN that the boundary has.
  const char *service;
  // Its URIs.
  const char *const *uris;
  // How many there are.
  size_t uri_count;
  // The number to dial, or null.
  const char *number;
  // A name to show, or null.
  const char *display_name;
  // The broader service that answered, if the one asked for does not exist there. Otherwise
  // null.
  const char *substitute;
  // Nothing known changes this answer before then. `INT64_MAX` if nothing ever does.
  int64_t stable_until;
} CivitasMapping;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Opens the database in a directory. Release `*out` with `civitas_close`.
enum CivitasStatus civitas_open(const char *directory, struct CivitasDatabase **out);

// Checks every byte now. Otherwise each is checked when a call first needs it.
enum CivitasStatus civitas_verify(const struct CivitasDatabase *database);

// The library's version, such as `0.1.0`.
const char *civitas_version(void);

// Verifies the latest commit and moves to it. Calls in progress finish on the old one, which also
// stays after a failure. `changed` may be null.
enum CivitasStatus civitas_refresh(const struct CivitasDatabase *database, bool *changed);

// Releases a database, which may be null.
void civitas_close(struct CivitasDatabase *database);

// Makes a responder with a name such as `lost.example.org`. Release `*out` with
// `civitas_free_responder`.
enum CivitasStatus civitas_new_responder(const char *name,
                                         uint32_t policy,
                                         struct CivitasResponder **out);

// Releases a responder, which may be null.
void civitas_free_responder(struct CivitasResponder *responder);

// Answers the body of a POST. Release `*out` with `civitas_free_reply`. A bad request or a damaged
// database is no failure of the call: it gets a LoST error.
enum CivitasStatus civitas_respond(const struct CivitasResponder *responder,
                                   const struct CivitasDatabase *database,
                                   const uint8_t *request,
                                   size_t len,
                                   struct CivitasReply **out);

// Answers a GET of the poll interface, such as `/LoST/v1/PlannedChangePoll?changeSetId=…`.
// Release `*out` with `civitas_free_reply`. If the call fails, send status 500.
enum CivitasStatus civitas_respond_to_get(const struct CivitasResponder *responder,
                                          const struct CivitasDatabase *database,
                                          const char *target,
                                          struct CivitasReply **out);

// Releases a reply, which may be null.
void civitas_free_reply(struct CivitasReply *reply);

// Calls `visit` with each ChangeSet after `cursor`, in order, until it returns false. A null
// cursor means from the first.
enum CivitasStatus civitas_poll(const struct CivitasDatabase *database,
                                const char *cursor,
                                bool (*visit)(const struct CivitasChangeSet *change_set,
                                              void *context),
                                void *context);

// Checks an address of up to 64 elements. An invalid address is no failure of the call.
enum CivitasStatus civitas_validate(const struct CivitasDatabase *database,
                                    const struct CivitasWhen *when,
                                    const struct CivitasElement *elements,
                                    size_t count,
                                    uint32_t policy,
                                    struct CivitasVerdict *out);

// Counts the records of a kind that have every value of a partial location.
enum CivitasStatus civitas_count(const struct CivitasDatabase *database,
                                 const struct CivitasWhen *when,
                                 const struct CivitasElement *elements,
                                 size_t count,
                                 uint32_t kind,
                                 uint64_t *out);

// Calls `visit` with each of those records, in no set order, until it returns false.
enum CivitasStatus civitas_match(const struct CivitasDatabase *database,
                                 const struct CivitasWhen *when,
                                 const struct CivitasElement *elements,
                                 size_t count,
                                 uint32_t kind,
                                 bool (*visit)(const struct CivitasRecord *record, void *context),
                                 void *context);

// Finds who provides a service, such as `urn:service:sos`, at an address. A flawed address is
// routed from the part that is right, but a name that is no civic element is refused. `*out` is
// null if nobody provides it; release it with `civitas_free_mapping`.
enum CivitasStatus civitas_route_address(const struct CivitasDatabase *database,
                                         const struct CivitasWhen *when,
                                         const struct CivitasElement *elements,
                                         size_t count,
                                         const char *service,
                                         struct CivitasMapping **out);

// The same for a position in degrees, or for a circle if `radius`, in metres, is not 0.
enum CivitasStatus civitas_route_point(const struct CivitasDatabase *database,
                                       const struct CivitasWhen *when,
                                       double latitude,
                                       double longitude,
                                       double radius,
                                       const char *service,
                                       struct CivitasMapping **out);

// Releases a mapping, which may be null.
void civitas_free_mapping(struct CivitasMapping *mapping);

// Why this thread's last failed call failed. It is never null, and lasts until the next failure.
const char *civitas_last_error(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CIVITAS_H */
