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
// Threads. Any threads may use a handle at once until it is freed. Only a client and a lookup change, and the
// calls on one of those take turns. Large work also runs on threads of pssr's own, which start when first
// needed. A child of fork() has lost those, and works on the calling thread alone. Fork only while no other
// thread is in a call.
//
// Where to start. To look up keys, read pssr_lookup, which also says what your transport must do. To retrieve
// files, read pssr_request_begin, and to answer queries, pssr_answer_new.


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
    // A store, manifest, plan, query or catalog is damaged, of another kind, or for another store.
    PSSR_ERROR_FORMAT = 3,
    // The names are not part of one set of the plan's family.
    PSSR_ERROR_DEMAND = 4,
    // A file cannot be read, or was changed while it was open.
    PSSR_ERROR_FILE = 5,
    // A callback returned something other than 0.
    PSSR_ERROR_CALLBACK = 6,
    // The answer or the lookup was cancelled.
    PSSR_ERROR_CANCELLED = 7,
    // An answer is missing or wrong. Do not ask again: a server that spoiled it would learn from that.
    PSSR_ERROR_WRONG_ANSWER = 8,
    // A fault in pssr itself.
    PSSR_ERROR_INTERNAL = 9,
    // A call on a lookup came out of order, and has changed nothing.
    PSSR_ERROR_ORDER = 10,
    // More servers were down, refused or differed than are spare, or they lack the pinned root.
    PSSR_ERROR_SERVER = 11,
    // Going on could have shown the keys, as when two URLs lead to one server.
    PSSR_ERROR_NOT_PRIVATE = 12,
    // The system gave a lookup no memory for its answers, or no randomness.
    PSSR_ERROR_SYSTEM = 13,
} pssr_status;

// What a lookup wants done next.
typedef enum pssr_action_kind {
    // Start `request`, and report what becomes of it.
    PSSR_ACTION_SEND = 0,
    // Stop `request` now, by closing its connection if it is under way. Later reports about it are ignored.
    PSSR_ACTION_ABORT = 1,
    // Close any connection to `server` now.
    PSSR_ACTION_DISCONNECT = 2,
    // Poll again once you have reported something, or after `wait_ms`, whichever is first.
    PSSR_ACTION_WAIT = 3,
    // No more requests will follow. Close every connection, and then call `pssr_lookup_close`.
    PSSR_ACTION_CLOSE = 4,
} pssr_action_kind;

// How one search ended. Only `PSSR_OUTCOME_ABSENT` says that a key is not listed: an empty result does not.
// Later releases may add more ways to be undecided.
typedef enum pssr_outcome {
    // There is at least one row.
    PSSR_OUTCOME_FOUND = 1,
    // It is proved that the catalog has no such key.
    PSSR_OUTCOME_ABSENT = 2,
    // Undecided: the window is too small. Asking again with a larger one tells the servers that you want an
    // entry so long.
    PSSR_OUTCOME_UNDECIDED_WINDOW = 3,
    // Undecided: the key is in a form that could not have matched, such as a digest of another length.
    PSSR_OUTCOME_UNDECIDED_KEY_FORM = 4,
    // Undecided: by a chance under 2^-40, the key's pages found no room in the batch.
    PSSR_OUTCOME_UNDECIDED_NO_BUCKET = 5,
} pssr_outcome;

// What a warning says of its server. Later releases may add more.
typedef enum pssr_warning_kind {
    // It could not be reached, was too slow, or refused.
    PSSR_WARNING_DOWN = 0,
    // It sent something wrong, so it is faulty or malicious.
    PSSR_WARNING_FAULTY = 1,
    // It does not hold the version that the others do.
    PSSR_WARNING_OTHER_VERSION = 2,
    // It gave the same identifier as another server, and either of them may be the one that lies.
    PSSR_WARNING_SAME_IDENTIFIER = 3,
    // It lists a newer version than the one that was searched, so a key that is absent here may be present there.
    PSSR_WARNING_NEWER_VERSION = 4,
} pssr_warning_kind;

// Why a request cannot go on. It decides whether the lookup tries again.
typedef enum pssr_failure_kind {
    // The connection broke or timed out. Choose this one if you cannot tell.
    PSSR_FAILURE_BROKEN = 0,
    // The name has no address, or nothing listens there.
    PSSR_FAILURE_UNREACHABLE = 1,
    // The connection was shared with other requests, and ended before any of this one's response came.
    PSSR_FAILURE_CLOSED = 2,
    // The server failed at TLS, or does not speak HTTP.
    PSSR_FAILURE_PROTOCOL = 3,
} pssr_failure_kind;

// What a search looks for.
typedef enum pssr_search_kind {
    // Exactly `key`.
    PSSR_SEARCH_KEY = 0,
    // The key that is the bytes of `key` in hexadecimal, in whichever case the catalog has.
    PSSR_SEARCH_DIGEST = 1,
    // The keys that start with `key`, as many as the window holds.
    PSSR_SEARCH_PREFIX = 2,
    // The keys from `key` to `last`, both included and ordered by their bytes, as many as the window holds.
    // If `last` comes before `key`, there are none.
    PSSR_SEARCH_RANGE = 3,
} pssr_search_kind;

// A setting of a client. Later releases may add more.
typedef enum pssr_setting {
    // How many servers may collude without learning the keys. The default is 1.
    PSSR_SETTING_COLLUDE = 0,
    // How many servers may be down, slow or malicious without making a lookup fail. The default is 0.
    PSSR_SETTING_SPARE = 1,
    // Hides the number of searches, by making further ones until it is a multiple of this. The default is 1,
    // and the most is 65,535.
    PSSR_SETTING_BATCH = 2,
    // 1 makes queries a few hundred bytes, however large the catalog is. That takes exactly two servers, and
    // privacy then rests on AES-128. The default is 0.
    PSSR_SETTING_SHORT_QUERIES = 3,
    // Gives an attempt up when its server has been silent for this many milliseconds, or has fallen that far
    // behind a pace of 1 KiB a second. The default is 60,000, and at most a day counts.
    PSSR_SETTING_TIMEOUT_MS = 4,
    // Once enough servers have answered, waits for the spare ones for this many milliseconds, or for the time
    // already spent if that is longer. The default is 2,000, and at most a day counts.
    PSSR_SETTING_WAIT_MS = 5,
    // How often a failed request is repeated. The default is 5.
    PSSR_SETTING_RETRIES = 6,
    // 1 allows plain HTTP beyond loopback, where whoever reads all the queries learns the keys. The default is 0.
    PSSR_SETTING_ALLOW_HTTP = 7,
} pssr_setting;

// A query that has been checked against a store. Nothing is computed until it is written.
typedef struct pssr_answer pssr_answer;

// The servers to look keys up on, and the settings to do it with. It holds no connection. A lookup copies all of
// it, so a change affects only later ones.
typedef struct pssr_client pssr_client;

// The files that a client wants. Preparing them takes a time that depends on their names, so do it before
// you contact any server.
typedef struct pssr_demand pssr_demand;

// One lookup of any number of searches, over your own HTTP. It does no I/O, reads no clock and starts no thread.
// `examples/lookup.c` is a whole program. Its phases come in this order:
//
//   1. Prepare, with `pssr_lookup_new`, before you contact any server.
//   2. Exchange: call `pssr_lookup_poll` in a loop, do what it says, and report what happens to each request.
//   3. Close every connection, and then call `pssr_lookup_close`.
//   4. Finish, with `pssr_lookup_finish`. Only now do the work and the errors depend on the keys.
//
// The lookup chooses the version, retries, gives up, and checks all that a server sends. But servers also see
// what your transport does, and pssr cannot check that. To keep the keys private, the transport must:
//
//   - send each request once, and to its own URL alone. Turn off redirects, proxies, failover and automatic
//     retries, including the silent one after a reused connection turns out to be closed.
//   - verify each server's certificate, and never let two servers share a connection, as HTTP/2 can.
//   - keep no cookie and no cache, and log no body or token. All the queries together give the keys away.
//   - carry out each action at once, and read each response as it comes, at a pace that no key affects.
//   - really close connections, and not return them to a pool. A later close or request on one would show how
//     long you took over the results.
//
// Reports wait in memory for the next poll, which is what applies the timeouts and the limits on length. So run
// requests side by side, and poll as bytes arrive. With blocking HTTP, give each request a thread that reports.
// One request at a time also works, if you close each connection when its response ends, and limit the time and
// the length of a response yourself.
typedef struct pssr_lookup pssr_lookup;

// A store's public names, lengths and hashes.
typedef struct pssr_manifest pssr_manifest;

// A scheme that has been checked to be correct and private.
typedef struct pssr_plan pssr_plan;

// A fresh query for each server, and the secret that decodes their answers.
typedef struct pssr_request pssr_request;

// What a lookup found, all in one version of a catalog, and all checked against its root. Every text and byte that
// it gives lasts until it is freed.
typedef struct pssr_results pssr_results;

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

// One thing to look for. Set the fields that you do not need to zero.
typedef struct pssr_search {
    // A `pssr_search_kind`.
    uint32_t kind;
    // The key, the digest or the prefix, or the first key of a range. A text's final zero byte is no part of it.
    struct pssr_bytes key;
    // The last key of a range.
    struct pssr_bytes last;
    // Fetches enough pages for an entry of this many bytes, and servers see that size. 0 means the catalog's own
    // window, but at least two pages for a prefix or a range. So give all searches the same window if servers
    // must not tell their kinds apart.
    uint64_t window;
} pssr_search;

// One header of a request or a response.
typedef struct pssr_header {
    // Its name, in any case.
    const char *name;
    // Its value.
    const char *value;
} pssr_header;

// One step for the transport. Fields that its kind does not use are zero. What it points to lasts until the next
// poll of its lookup, or until that is freed.
typedef struct pssr_action {
    // What to do.
    enum pssr_action_kind kind;
    // The server to send to or to disconnect, counted from 0.
    uint32_t server;
    // The request to send or to abort. A lookup numbers its requests from 0.
    uint64_t request;
    // "GET" or "POST".
    const char *method;
    // The whole URL.
    const char *url;
    // The headers to send, apart from those that HTTP itself requires.
    const struct pssr_header *headers;
    // How many headers there are.
    size_t header_count;
    // The body of a POST, which is a query. No other server may see it.
    struct pssr_bytes body;
    // 1 if the request must go on a new connection that carries no other. Otherwise it may share one with the
    // lookup's other requests to that server.
    int needs_own_connection;
    // The most milliseconds to wait. It may be 0, and it fits in an `int`.
    uint32_t wait_ms;
} pssr_action;

// How far a lookup has come. It is the same for all keys.
typedef struct pssr_progress {
    // The bytes of the answers that have arrived.
    uint64_t received;
    // The bytes of all the answers, or 0 until the root is known. A failed server's share never arrives.
    uint64_t expected;
} pssr_progress;

// What holds for all of a lookup's results.
typedef struct pssr_summary {
    // The hash of the catalog's root, as `pssr_client_pin_root` takes it.
    const char *root;
    // What the catalog was built from: "csv" for any table, "jsonl", "lines", "files" or "bytes".
    const char *format;
    // How many columns a table has. It is 0 for any other format.
    size_t column_count;
    // How many warnings there are. Show them to the user.
    size_t warning_count;
} pssr_summary;

// What one search found.
typedef struct pssr_found {
    // How it ended.
    enum pssr_outcome outcome;
    // 1 if it is proved that there are no more rows. If a prefix or a range has more than its window holds, this
    // is 0, and the rows are its first ones.
    int is_complete;
    // How many rows it has. They are in the order of their keys, and a key may have several.
    size_t row_count;
    // Why it is undecided, in words. Otherwise this is empty.
    const char *cause;
    // The window that would hold an entry which did not fit, where that is known. Otherwise this is 0.
    uint64_t needed_window;
} pssr_found;

// One row of a catalog. Neither part ends in a zero byte, and either may hold control characters.
typedef struct pssr_row {
    // Its key, spelt as in the catalog's input.
    struct pssr_bytes key;
    // A file's bytes, a line of JSON, or whatever a program stored. For a table, use `pssr_results_cell`.
    struct pssr_bytes value;
} pssr_row;

// A spare server that the lookup did without, or a server that has a newer version.
typedef struct pssr_warning {
    // What happened.
    enum pssr_warning_kind kind;
    // The server, counted from 0.
    uint32_t server;
    // One line for the user, which names the server and is free of control characters.
    const char *message;
} pssr_warning;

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

// Makes a client with the default settings and no servers.
enum pssr_status pssr_client_new(struct pssr_client **out);

// Adds the server at `url`, such as "https://one.example:8443". Servers are counted from 0, in the order in which
// they were added. Unless `token` is null, it is sent as a bearer token to this server alone.
enum pssr_status pssr_client_add_server(const struct pssr_client *client,
                                        const char *url,
                                        const char *token);

// Gives `setting`, which is a `pssr_setting`, this `value`.
enum pssr_status pssr_client_set(const struct pssr_client *client, uint32_t setting, uint32_t value);

// Requires the catalog whose root has this `hash`: the 64 hexadecimal digits that `pssr catalog` printed.
enum pssr_status pssr_client_pin_root(const struct pssr_client *client, const char *hash);

// Copies a `root` that `pssr_lookup_downloaded_root` gave, so that lookups need not download it again. It is used
// only if it has the hash that the servers name, so an old or damaged one does no harm. Servers see that they
// are not asked for it, and so that the client has been there before.
enum pssr_status pssr_client_set_cached_root(const struct pssr_client *client,
                                             struct pssr_bytes root);

// Frees a client. Its lookups still work.
void pssr_client_free(struct pssr_client *client);

// Checks the client's servers and settings, and prepares a lookup of `count` searches. That takes a time which
// depends on the keys, so prepare every lookup before you start the first. Many searches cost much less in one
// lookup than apart. Servers see their number, rounded up to the batch.
enum pssr_status pssr_lookup_new(const struct pssr_client *client,
                                 const struct pssr_search *searches,
                                 size_t count,
                                 struct pssr_lookup **out);

// Gives the next thing to do. `now_ms` is the time in milliseconds on a clock that never goes back, such as
// CLOCK_MONOTONIC, read anew for every call. Poll again at once after any action but a wait or the close.
//
// A call may decode a whole round, so keep it off a thread that draws a screen. What servers do never makes it
// fail: such errors wait for `pssr_lookup_finish`.
enum pssr_status pssr_lookup_poll(const struct pssr_lookup *lookup,
                                  uint64_t now_ms,
                                  struct pssr_action *out);

// The progress at the latest poll.
enum pssr_status pssr_lookup_progress(const struct pssr_lookup *lookup, struct pssr_progress *out);

// Ends the exchange. By calling it, you state that every connection of the lookup is closed. To cancel a lookup,
// do the same before a poll has asked for it.
enum pssr_status pssr_lookup_close(const struct pssr_lookup *lookup);

// The root that a closed lookup has downloaded, to keep for `pssr_client_set_cached_root`. It is empty if there
// was no download, and lasts until the lookup is freed. Keep it however the lookup finishes, or your next
// requests would show the servers how this one ended.
enum pssr_status pssr_lookup_downloaded_root(const struct pssr_lookup *lookup,
                                             struct pssr_bytes *out);

// Works out the results of a closed lookup, once, or reports whatever went wrong in it. A lookup that was closed
// early fails with `PSSR_ERROR_CANCELLED`. Do not repeat one by itself because of how it finished: servers would
// learn from that.
enum pssr_status pssr_lookup_finish(const struct pssr_lookup *lookup,
                                    struct pssr_results **out);

// Frees a lookup, in any phase. Its results still work.
void pssr_lookup_free(struct pssr_lookup *lookup);

// Reports that the connection for `request` is open, and its TLS handshake done. You may leave this out.
enum pssr_status pssr_lookup_report_connected(const struct pssr_lookup *lookup, uint64_t request);

// Reports that `bytes` more of the request's body have been sent. If you leave this out, the whole upload must
// fit in the timeout.
enum pssr_status pssr_lookup_report_sent(const struct pssr_lookup *lookup,
                                         uint64_t request,
                                         uint32_t bytes);

// Reports the response's final `status`, from 200 to 999, and its `count` headers, which need not be UTF-8.
// Report a redirect or a refusal like any other response, and no interim one.
enum pssr_status pssr_lookup_report_head(const struct pssr_lookup *lookup,
                                         uint64_t request,
                                         uint32_t status,
                                         const struct pssr_header *headers,
                                         size_t count);

// Reports the next `bytes` of the response's body, without the framing of chunks. Its head must come first.
enum pssr_status pssr_lookup_report_body(const struct pssr_lookup *lookup,
                                         uint64_t request,
                                         struct pssr_bytes bytes);

// Reports that the response has ended. This or a failure is the last report about a request, and the request is
// never aborted after it.
enum pssr_status pssr_lookup_report_end(const struct pssr_lookup *lookup,
                                        uint64_t request);

// Reports that the request cannot go on. `kind` is a `pssr_failure_kind`, and `cause` a text for the user, which
// need not be UTF-8.
enum pssr_status pssr_lookup_report_failure(const struct pssr_lookup *lookup,
                                            uint64_t request,
                                            uint32_t kind,
                                            const char *cause);

// The catalog that was searched, and the number of warnings.
enum pssr_status pssr_results_summary(const struct pssr_results *results, struct pssr_summary *out);

// What one `search` found. Searches are counted from 0, in the order in which `pssr_lookup_new` took them.
enum pssr_status pssr_results_found(const struct pssr_results *results,
                                    size_t search,
                                    struct pssr_found *out);

// One `row` of a `search`, counted from 0.
enum pssr_status pssr_results_row(const struct pssr_results *results,
                                  size_t search,
                                  size_t row,
                                  struct pssr_row *out);

// The name of a table's column at `index`. A table that had no header has the names "1", "2" and so on.
enum pssr_status pssr_results_column(const struct pssr_results *results, size_t index, const char **out);

// The cell of a table's row in the column with the name `column`. It is UTF-8, with no zero byte at its end.
enum pssr_status pssr_results_cell(const struct pssr_results *results,
                                   size_t search,
                                   size_t row,
                                   const char *column,
                                   struct pssr_bytes *out);

// The warning at `index`.
enum pssr_status pssr_results_warning(const struct pssr_results *results,
                                      size_t index,
                                      struct pssr_warning *out);

// Frees results.
void pssr_results_free(struct pssr_results *results);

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
