// pssr: private retrieval from servers that do not collude. `make header` writes this file.
//
// Errors. A call returns PSSR_OK or a code, and pssr_last_error() then has the cause. A null pointer or a
// short buffer is such an error. Nothing unwinds out of a call, and a callback must neither throw nor jump.
//
// Ownership. A call that gives a handle through `out` sets that to null if it fails. Free each handle once,
// with its own function, which also takes null. Handles may be freed in any order. No pointer is kept after a
// call returns, unless the call says so. Any pointer that is not null must lead to as much as is claimed for
// it, text is UTF-8 and ends in a zero byte, and an output overlaps no other argument.
//
// Threads. A handle never changes, so any threads may use it at once until it is freed. Large work also runs
// on threads of pssr's own, which start when first needed. A child of fork() has lost those, and works on the
// calling thread alone. Fork only while no other thread is in a call.


#ifndef PSSR_H
#define PSSR_H

#include <stddef.h>
#include <stdint.h>

// How a call ended. Later releases may add codes.
typedef enum pssr_status {
    // It succeeded.
    PSSR_OK = 0,
    // A pointer is null, a number is out of range, or a setting is unfit.
    PSSR_ERROR_ARGUMENT = 1,
    // An output's buffer is too short.
    PSSR_ERROR_SHORT_BUFFER = 2,
    // A store, manifest, plan or query is damaged, of another kind, or for another store.
    PSSR_ERROR_FORMAT = 3,
    // The names are not part of one set of the plan's family.
    PSSR_ERROR_DEMAND = 4,
    // A file cannot be read, or was changed while it was open.
    PSSR_ERROR_FILE = 5,
    // A callback returned something other than 0.
    PSSR_ERROR_CALLBACK = 6,
    // The answer was cancelled.
    PSSR_ERROR_CANCELLED = 7,
    // An answer is missing or wrong. Do not ask again: a server that spoiled it would learn from that.
    PSSR_ERROR_WRONG_ANSWER = 8,
    // A fault in pssr itself.
    PSSR_ERROR_INTERNAL = 9,
} pssr_status;

// A query that has been checked against a store. Nothing is computed until it is written.
typedef struct pssr_answer pssr_answer;

// The files that a client wants. Preparing them takes a time that depends on their names, so do it before
// you contact any server.
typedef struct pssr_demand pssr_demand;

// A store's public names, lengths and hashes.
typedef struct pssr_manifest pssr_manifest;

// A scheme that has been checked to be correct and private.
typedef struct pssr_plan pssr_plan;

// A fresh query for each server, and the secret that decodes their answers.
typedef struct pssr_request pssr_request;

// The messages that queries are answered from.
typedef struct pssr_store pssr_store;

// Bytes to read. `data` may be null if `length` is 0.
typedef struct pssr_bytes {
    // The first byte.
    const void *data;
    // How many bytes there are.
    size_t length;
} pssr_bytes;

// What an answer will take.
typedef struct pssr_price {
    // Its length.
    uint64_t bytes;
    // The most bytes that it could read, plus a little for each term. It is the same for every draw.
    uint64_t work;
} pssr_price;

// Room to write into. `data` may be null if `capacity` is 0.
typedef struct pssr_buffer {
    // The first byte.
    void *data;
    // How many bytes there is room for.
    size_t capacity;
} pssr_buffer;

// Receives the next bytes of an answer. It must take all of them, and return 0. The calls for one answer come one
// after another, but not all on the caller's thread.
typedef int (*pssr_write_callback)(void *context, const void *bytes, size_t length);

// The servers that a plan is for.
typedef struct pssr_servers {
    // How many there are.
    uint32_t count;
    // How many may collude without learning the request. If a server gave you the plan, check that this is enough.
    uint32_t collude;
    // How many may be down, faulty or malicious.
    uint32_t spare;
} pssr_servers;

// One of the files that a request decodes.
typedef struct pssr_file {
    // Its name in the store, which lasts until the request is freed.
    const char *name;
    // Its length.
    uint64_t length;
} pssr_file;

// Fills all of `buffer` from `offset` in a message, and returns 0. It is called on several threads at once,
// and never for bytes outside the message.
typedef int (*pssr_read_callback)(void *context,
                                  uint32_t message,
                                  uint64_t offset,
                                  void *buffer,
                                  size_t length);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The release, such as "0.1.0".
const char *pssr_version(void);

// Sets the most threads to compute on, the caller's included. The default is one for each core. It can be set only
// once, and before any other work.
enum pssr_status pssr_set_threads(size_t threads);

// Copies a query, which may come from anyone, and binds it to `store`. Limit its length first.
enum pssr_status pssr_answer_new(const struct pssr_store *store,
                                 struct pssr_bytes query,
                                 struct pssr_answer **out);

// The answer's length and work. Limit both before you write it.
enum pssr_status pssr_answer_price(const struct pssr_answer *answer, struct pssr_price *out);

// Writes the answer at the start of `buffer`.
enum pssr_status pssr_answer_write(const struct pssr_answer *answer, struct pssr_buffer buffer);

// Passes the answer to `write` piece by piece, using at most a few megabytes of memory for each thread.
enum pssr_status pssr_answer_stream(const struct pssr_answer *answer,
                                    pssr_write_callback write,
                                    void *context);

// Writes each of `count` answers at the start of its buffer. Answers that have the same layout share one pass over
// the store. A cancelled answer's buffer holds nothing of use, and the call reports a cancellation only if all of
// them are cancelled.
enum pssr_status pssr_answer_write_batch(const struct pssr_answer *const *answers,
                                         const struct pssr_buffer *buffers,
                                         size_t count);

// Does the same as `pssr_answer_write_batch`, but holds the answers in memory. It then passes each that is not
// cancelled to `write`, with its entry of `contexts`.
enum pssr_status pssr_answer_stream_batch(const struct pssr_answer *const *answers,
                                          pssr_write_callback write,
                                          void *const *contexts,
                                          size_t count);

// Stops the answer, now and for good. Call it from any thread, or from a callback.
enum pssr_status pssr_answer_cancel(const struct pssr_answer *answer);

// Frees an answer.
void pssr_answer_free(struct pssr_answer *answer);

// Prepares the demand for `count` files. Whether they are part of one set is checked only after the download.
enum pssr_status pssr_demand_new(const char *const *names, size_t count, struct pssr_demand **out);

// Prepares the demand for the set with this `label`.
enum pssr_status pssr_demand_new_set(const char *label, struct pssr_demand **out);

// Frees a demand.
void pssr_demand_free(struct pssr_demand *demand);

// Copies a manifest, as `pssr manifest` writes it, and checks all of it.
enum pssr_status pssr_manifest_read(struct pssr_bytes file, struct pssr_manifest **out);

// Maps a manifest's file, and checks all of it.
enum pssr_status pssr_manifest_open(const char *path, struct pssr_manifest **out);

// Hashes `count` messages of any bytes. Their `names` are distinct relative paths.
enum pssr_status pssr_manifest_describe(const char *const *names,
                                        const struct pssr_bytes *messages,
                                        size_t count,
                                        struct pssr_manifest **out);

// Hashes `records` that lie end to end, and are named 1, 2, ... The last may be short.
enum pssr_status pssr_manifest_describe_records(struct pssr_bytes records,
                                                size_t record_length,
                                                struct pssr_manifest **out);

// The manifest as a file, to publish. The bytes last until the manifest is freed.
enum pssr_status pssr_manifest_bytes(const struct pssr_manifest *manifest, struct pssr_bytes *out);

// Frees a manifest.
void pssr_manifest_free(struct pssr_manifest *manifest);

// Reads and checks a plan, as `pssr plan` writes it.
enum pssr_status pssr_plan_read(struct pssr_bytes file, struct pssr_plan **out);

// Reads and checks a plan's file.
enum pssr_status pssr_plan_open(const char *path, struct pssr_plan **out);

// The servers that the plan is for.
enum pssr_status pssr_plan_servers(const struct pssr_plan *plan, struct pssr_servers *out);

// Frees a plan.
void pssr_plan_free(struct pssr_plan *plan);

// Draws queries for `demand`, whose answers have the same sizes in every draw. This is the call to use where a
// server can time you, as when you have just fetched the plan or the manifest from it.
//
// It takes the same steps for every demand, and succeeds even for one that the plan does not serve. Send every
// query, read every answer to its end, and close every connection. Only then call `pssr_request_file_count`,
// `pssr_request_file` or `pssr_request_decode`: the first of them takes a time that depends on the demand, and
// they all fail with `PSSR_ERROR_DEMAND` if it is not served.
enum pssr_status pssr_request_begin(const struct pssr_plan *plan,
                                    const struct pssr_manifest *manifest,
                                    const struct pssr_demand *demand,
                                    struct pssr_request **out);

// Prepares the demand for `count` files and begins its request, but fails at once unless they are part of one
// set of the plan's family.
//
// A server that can time this call may learn the number and the length of the names, and whether it failed.
// `pssr_request_begin` shows neither.
enum pssr_status pssr_request_draw(const struct pssr_plan *plan,
                                   const struct pssr_manifest *manifest,
                                   const char *const *names,
                                   size_t count,
                                   struct pssr_request **out);

// Does the same as `pssr_request_draw`, for the set with this `label`.
enum pssr_status pssr_request_draw_set(const struct pssr_plan *plan,
                                       const struct pssr_manifest *manifest,
                                       const char *label,
                                       struct pssr_request **out);

// The query for one `server`, counted from 0. No other may see it. It lasts until the request is freed.
enum pssr_status pssr_request_query(const struct pssr_request *request,
                                    uint32_t server,
                                    struct pssr_bytes *out);

// How many files the request decodes. Call this, like the next two, only once every connection is closed.
enum pssr_status pssr_request_file_count(const struct pssr_request *request, size_t *out);

// The file at `index`. Files are in the order of the store, whatever that of the names was.
enum pssr_status pssr_request_file(const struct pssr_request *request, size_t index, struct pssr_file *out);

// Decodes each file to the start of its buffer, and checks its hash. `answers` may be in any order, and those
// of spare servers may be left out. After an error the buffers hold nothing of use.
enum pssr_status pssr_request_decode(const struct pssr_request *request,
                                     const struct pssr_bytes *answers,
                                     size_t answer_count,
                                     const struct pssr_buffer *files,
                                     size_t file_count);

// Frees a request.
void pssr_request_free(struct pssr_request *request);

// The cause of the last call that failed on this thread, in UTF-8. It is never null, and lasts until the next
// one fails. It may name what was asked for, so a server must not log it.
const char *pssr_last_error(void);

// Maps a store that `pssr pack` or `pssr catalog` wrote. Replace its file only by renaming: if it is cut short
// during an answer, the process gets SIGBUS.
enum pssr_status pssr_store_open(const char *path,
                                 struct pssr_store **out);

// Answers from one buffer for each message of `manifest`. The buffers are neither copied nor hashed, and must stay
// unchanged until the store and all its answers are freed. The array that lists them need not.
enum pssr_status pssr_store_from_buffers(const struct pssr_manifest *manifest,
                                         const struct pssr_bytes *messages,
                                         size_t count,
                                         struct pssr_store **out);

// Does the same as `pssr_store_from_buffers` for a manifest of records, of which one starts every `stride` bytes
// in `records`. On small records that is many times faster.
enum pssr_status pssr_store_from_records(const struct pssr_manifest *manifest,
                                         struct pssr_bytes records,
                                         size_t stride,
                                         struct pssr_store **out);

// Answers by calling `read`. Its `context` must last until the store and all its answers are freed.
enum pssr_status pssr_store_from_reader(const struct pssr_manifest *manifest,
                                        pssr_read_callback read,
                                        void *context,
                                        struct pssr_store **out);

// A new handle for the store's manifest.
enum pssr_status pssr_store_manifest(const struct pssr_store *store, struct pssr_manifest **out);

// Frees a store. Its answers still work.
void pssr_store_free(struct pssr_store *store);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PSSR_H */
