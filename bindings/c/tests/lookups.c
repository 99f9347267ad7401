// Lookups on the servers that lookups.sh starts, over the example's transport: lookups ROOT URL URL GUARDED NEWER
#include <arpa/inet.h>
#include <curl/curl.h>
#include <unistd.h>

#include "../examples/curl_transport.h"
#include "expect.h"

// Row n of the catalog has the key 16 n + 10 in 40 hexadecimal digits, so 16 n + 11 is absent.
enum { ROWS = 3000, TWICE = 7, LONG = 2000, LONG_BYTES = 20000, MANY = 64, MOST_REQUESTS = 1024, NOBODY = 99 };
static const char *root, *first, *second, *guarded, *newer;

// What the servers saw of the latest lookup.
static struct {
    size_t requests, root_requests, query_bytes, aborts, disconnects;
    pssr_action_kind last_action;
} seen;
static pssr_progress last_progress;

// This server's answers are changed on their way. For each of its queries, the bytes left before the changed one.
static uint32_t faulty_server = NOBODY;
static long until_change[MOST_REQUESTS];

// The linker sends the transport's calls of these two functions through the wrappers.
pssr_status __real_pssr_lookup_poll(const pssr_lookup *, uint64_t, pssr_action *);
pssr_status __real_pssr_lookup_report_body(const pssr_lookup *, uint64_t, pssr_bytes);

pssr_status __wrap_pssr_lookup_poll(const pssr_lookup *lookup, uint64_t now_ms, pssr_action *action) {
    OK(__real_pssr_lookup_poll(lookup, now_ms, action));
    seen.last_action = action->kind;
    seen.aborts += action->kind == PSSR_ACTION_ABORT;
    seen.disconnects += action->kind == PSSR_ACTION_DISCONNECT;
    if (action->kind == PSSR_ACTION_SEND) {
        EXPECT(action->request == seen.requests && action->request < MOST_REQUESTS);
        EXPECT(!strcmp(action->method, action->body.data ? "POST" : "GET"));
        seen.requests++;
        seen.root_requests += strstr(action->url, "/v1/root") != NULL;
        seen.query_bytes += action->body.length;
        until_change[action->request] = action->body.data && action->server == faulty_server ? 1000 : -1;
    }
    return PSSR_OK;
}

pssr_status __wrap_pssr_lookup_report_body(const pssr_lookup *lookup, uint64_t request, pssr_bytes bytes) {
    unsigned char copy[CURL_MAX_WRITE_SIZE];
    EXPECT(bytes.length <= sizeof copy);
    memcpy(copy, bytes.data, bytes.length);
    long at = until_change[request];
    if (at >= 0 && at < (long)bytes.length) copy[at] ^= 1;
    until_change[request] -= (long)bytes.length;
    OK(__real_pssr_lookup_report_body(lookup, request, (pssr_bytes){copy, bytes.length}));
    return PSSR_OK;
}

static int note_progress(pssr_progress progress) {
    last_progress = progress;
    return 0;
}

static int cancel_once_queries_are_under_way(pssr_progress progress) {
    return progress.expected > 0 && seen.query_bytes > 0 && seen.last_action == PSSR_ACTION_WAIT;
}

// The text lasts for the next MANY calls.
static pssr_bytes hex(int number) {
    static char texts[MANY][41];
    static int next;
    char *text = texts[next++ % MANY];
    snprintf(text, sizeof texts[0], "%040X", (unsigned)number);
    return (pssr_bytes){text, 40};
}

static pssr_search present(int row) { return (pssr_search){.key = hex(16 * row + 10)}; }
static pssr_search absent(int row) { return (pssr_search){.key = hex(16 * row + 11)}; }

static int equal(pssr_bytes bytes, const void *expected, size_t length) {
    return bytes.length == length && !memcmp(bytes.data, expected, length);
}

static pssr_client *client_of(const char *one, const char *other) {
    pssr_client *client;
    OK(pssr_client_new(&client));
    OK(pssr_client_add_server(client, one, NULL));
    OK(pssr_client_add_server(client, other, NULL));
    OK(pssr_client_set(client, PSSR_SETTING_RETRIES, 0));
    // A slow machine must not have an honest server cut off.
    OK(pssr_client_set(client, PSSR_SETTING_WAIT_MS, 600000));
    return client;
}

static pssr_lookup *exchange(const pssr_client *client, const pssr_search *searches, size_t count,
                             progress_callback on_progress) {
    pssr_lookup *lookup;
    memset(&seen, 0, sizeof seen);
    OK(pssr_lookup_new(client, searches, count, &lookup));
    OK(exchange_over_curl(lookup, on_progress));
    return lookup;
}

static pssr_results *look_up(const pssr_client *client, const pssr_search *searches, size_t count) {
    pssr_lookup *lookup = exchange(client, searches, count, note_progress);
    pssr_results *results;
    OK(pssr_lookup_finish(lookup, &results));
    pssr_lookup_free(lookup);
    return results;
}

static void lookup_fails(const pssr_client *client, pssr_search search, pssr_status status, const char *cause) {
    pssr_lookup *lookup = exchange(client, &search, 1, NULL);
    pssr_results *results;
    FAILS(pssr_lookup_finish(lookup, &results), status, cause);
    EXPECT(!results);
    pssr_lookup_free(lookup);
}

static pssr_found expect_outcome(const pssr_results *results, size_t search, pssr_outcome outcome) {
    pssr_found found;
    OK(pssr_results_found(results, search, &found));
    EXPECT(found.outcome == outcome && (found.row_count > 0) == (outcome == PSSR_OUTCOME_FOUND));
    EXPECT((*found.cause == 0) == (outcome == PSSR_OUTCOME_FOUND || outcome == PSSR_OUTCOME_ABSENT));
    return found;
}

static void expect_row(const pssr_results *results, size_t search, size_t index, int row) {
    char name[32];
    pssr_bytes cell;
    OK(pssr_results_cell(results, search, index, "name", &cell));
    EXPECT(equal(cell, name, (size_t)snprintf(name, sizeof name, "row %d", row)));
}

// Looks one key up, and requires its row and, unless `server` is NOBODY, exactly this warning.
static void finds_a_row(const pssr_client *client, uint32_t server, pssr_warning_kind kind, const char *text) {
    pssr_results *results = look_up(client, (pssr_search[]){present(5)}, 1);
    pssr_summary summary;
    pssr_warning warning;
    expect_row(results, 0, 0, 5);
    OK(pssr_results_summary(results, &summary));
    EXPECT(summary.warning_count == (size_t)(server != NOBODY));
    if (server != NOBODY) {
        OK(pssr_results_warning(results, 0, &warning));
        EXPECT(warning.kind == kind && warning.server == server && strstr(warning.message, text));
    }
    pssr_results_free(results);
}

static void finds_a_row_without_warning(const pssr_client *client) { finds_a_row(client, NOBODY, 0, ""); }

// Holds a port on loopback that refuses connections, or accepts them and stays silent, and writes its URL.
static int dead_server(char url[32], int is_listening) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    int held = socket(AF_INET, SOCK_STREAM, 0);
    EXPECT(!bind(held, (struct sockaddr *)&address, length) && !getsockname(held, (struct sockaddr *)&address, &length));
    EXPECT(!is_listening || !listen(held, 8));
    snprintf(url, 32, "http://127.0.0.1:%d", ntohs(address.sin_port));
    return held;
}

static void every_kind_of_search_has_its_outcome(void) {
    const unsigned char digest[20] = {[18] = 0x01, [19] = 0x2A};
    const pssr_search searches[] = {
        present(TWICE),
        absent(TWICE),
        {.kind = PSSR_SEARCH_DIGEST, .key = {digest, sizeof digest}},
        {.kind = PSSR_SEARCH_PREFIX, .key = {hex(0x300).data, 38}},
        {.kind = PSSR_SEARCH_RANGE, .key = present(100).key, .last = present(102).key},
        {.kind = PSSR_SEARCH_RANGE, .key = present(100).key, .last = present(1900).key},
        {.key = {"hunter2", 7}},
        present(LONG),
        {.kind = PSSR_SEARCH_RANGE, .key = absent(LONG).key, .last = present(LONG + 1).key},
    };
    pssr_client *client = client_of(first, second);
    pssr_results *results = look_up(client, searches, 9);
    EXPECT(last_progress.expected > 0 && last_progress.received == last_progress.expected && seen.disconnects == 2);

    pssr_found found = expect_outcome(results, 0, PSSR_OUTCOME_FOUND);
    pssr_row row;
    EXPECT(found.row_count == 2 && found.is_complete);
    expect_row(results, 0, 0, TWICE);
    OK(pssr_results_row(results, 0, 1, &row));
    EXPECT(equal(row.key, searches[0].key.data, 40) && equal(row.value, "again", 5));
    EXPECT(expect_outcome(results, 1, PSSR_OUTCOME_ABSENT).is_complete);
    expect_row(results, 2, 0, 0x12);
    found = expect_outcome(results, 3, PSSR_OUTCOME_FOUND);
    EXPECT(found.row_count == 16 && found.is_complete);
    expect_row(results, 3, 15, 0x3F);
    found = expect_outcome(results, 4, PSSR_OUTCOME_FOUND);
    EXPECT(found.row_count == 3 && found.is_complete);
    found = expect_outcome(results, 5, PSSR_OUTCOME_FOUND);
    EXPECT(!found.is_complete);
    expect_row(results, 5, found.row_count - 1, 99 + (int)found.row_count);
    EXPECT(strstr(expect_outcome(results, 6, PSSR_OUTCOME_UNDECIDED_KEY_FORM).cause, "no digest"));
    uint64_t needed = expect_outcome(results, 7, PSSR_OUTCOME_UNDECIDED_WINDOW).needed_window;
    found = expect_outcome(results, 8, PSSR_OUTCOME_UNDECIDED_WINDOW);
    EXPECT(!found.is_complete && strstr(found.cause, "ends before the first key"));

    pssr_summary summary;
    pssr_bytes cell;
    const char *name;
    OK(pssr_results_summary(results, &summary));
    EXPECT(!strcmp(summary.root, root) && !strcmp(summary.format, "csv") && summary.column_count == 2);
    OK(pssr_results_column(results, 0, &name));
    EXPECT(!strcmp(name, "digest"));
    FAILS(pssr_results_found(results, 9, &found), PSSR_ERROR_ARGUMENT, "no search 9");
    FAILS(pssr_results_row(results, 1, 0, &row), PSSR_ERROR_ARGUMENT, "no row 0");
    FAILS(pssr_results_column(results, 2, &name), PSSR_ERROR_ARGUMENT, "no column 2");
    FAILS(pssr_results_cell(results, 0, 0, "nmae", &cell), PSSR_ERROR_ARGUMENT, "no column \"nmae\"");
    FAILS(pssr_results_warning(results, 0, &(pssr_warning){0}), PSSR_ERROR_ARGUMENT, "no warning 0");
    pssr_results_free(results);

    results = look_up(client, &(pssr_search){.key = present(LONG).key, .window = needed}, 1);
    OK(pssr_results_cell(results, 0, 0, "name", &cell));
    EXPECT(cell.length == LONG_BYTES);
    pssr_results_free(results);

    results = look_up(client, NULL, 0);
    FAILS(pssr_results_found(results, 0, &found), PSSR_ERROR_ARGUMENT, "no search 0");
    pssr_results_free(results), pssr_client_free(client);
}

static void many_keys_look_like_one_that_is_padded(void) {
    pssr_search searches[MANY];
    for (int at = 0; at < MANY; at++) searches[at] = at % 2 ? absent(45 * at) : present(45 * at);
    pssr_client *client = client_of(first, second);
    pssr_results *results = look_up(client, searches, MANY);
    for (int at = 0; at < MANY; at++) {
        expect_outcome(results, (size_t)at, at % 2 ? PSSR_OUTCOME_ABSENT : PSSR_OUTCOME_FOUND);
        if (at % 2 == 0) expect_row(results, (size_t)at, 0, 45 * at);
    }
    pssr_results_free(results);

    size_t requests = seen.requests, query_bytes = seen.query_bytes;
    uint64_t answer_bytes = last_progress.received;
    finds_a_row_without_warning(client);
    EXPECT(last_progress.received < answer_bytes);
    OK(pssr_client_set(client, PSSR_SETTING_BATCH, MANY));
    finds_a_row_without_warning(client);
    EXPECT(seen.requests == requests && seen.query_bytes == query_bytes && last_progress.received == answer_bytes);
    pssr_client_free(client);
}

static void short_queries_are_others_and_find_the_same(void) {
    pssr_client *client = client_of(first, second);
    finds_a_row_without_warning(client);
    size_t query_bytes = seen.query_bytes;
    OK(pssr_client_set(client, PSSR_SETTING_SHORT_QUERIES, 1));
    finds_a_row_without_warning(client);
    EXPECT(seen.query_bytes != query_bytes);
    pssr_client_free(client);
}

static void a_root_is_pinned_and_cached(void) {
    pssr_client *client = client_of(first, second);
    pssr_bytes kept;
    OK(pssr_client_pin_root(client, root));
    pssr_lookup *lookup = exchange(client, (pssr_search[]){present(5)}, 1, NULL);
    OK(pssr_lookup_downloaded_root(lookup, &kept));
    EXPECT(seen.root_requests == 1 && kept.length > 0);

    OK(pssr_client_set_cached_root(client, (pssr_bytes){(const char *)kept.data + 1, kept.length - 1}));
    finds_a_row_without_warning(client);
    EXPECT(seen.root_requests == 1);
    OK(pssr_client_set_cached_root(client, kept));
    pssr_lookup_free(lookup);
    finds_a_row_without_warning(client);
    EXPECT(seen.root_requests == 0);

    OK(pssr_client_pin_root(client, "0000000000000000000000000000000000000000000000000000000000000000"));
    lookup_fails(client, present(5), PSSR_ERROR_SERVER, "root");
    EXPECT(seen.query_bytes == 0);
    pssr_client_free(client);
}

static void a_faulty_server_fails_every_key_unless_one_is_spare(void) {
    pssr_client *client = client_of(first, second);
    faulty_server = 1;
    lookup_fails(client, present(5), PSSR_ERROR_WRONG_ANSWER, "does not match its hash");
    lookup_fails(client, absent(2900), PSSR_ERROR_WRONG_ANSWER, "does not match its hash");
    OK(pssr_client_add_server(client, guarded, "sesame"));
    OK(pssr_client_set(client, PSSR_SETTING_SPARE, 1));
    finds_a_row(client, 1, PSSR_WARNING_FAULTY, second);
    faulty_server = NOBODY;
    OK(pssr_client_set(client, PSSR_SETTING_SPARE, 0));
    OK(pssr_client_set(client, PSSR_SETTING_COLLUDE, 2));
    finds_a_row_without_warning(client);
    pssr_client_free(client);
}

static void a_server_that_is_down_fails_the_lookup_unless_one_is_spare(void) {
    char down[32];
    int held = dead_server(down, 0);
    pssr_client *client = client_of(first, down);
    lookup_fails(client, present(5), PSSR_ERROR_SERVER, down);
    OK(pssr_client_add_server(client, second, NULL));
    OK(pssr_client_set(client, PSSR_SETTING_SPARE, 1));
    finds_a_row(client, 1, PSSR_WARNING_DOWN, down);
    pssr_client_free(client), close(held);
}

static void silent_servers_are_aborted(void) {
    char urls[2][32];
    const int held[] = {dead_server(urls[0], 1), dead_server(urls[1], 1)};
    pssr_client *client = client_of(urls[0], urls[1]);
    OK(pssr_client_set(client, PSSR_SETTING_TIMEOUT_MS, 50));
    lookup_fails(client, present(5), PSSR_ERROR_SERVER, "stalled");
    EXPECT(seen.aborts == 2);
    pssr_client_free(client), close(held[0]), close(held[1]);
}

static void a_missing_token_and_a_newer_version_are_named(void) {
    pssr_client *client = client_of(first, guarded);
    lookup_fails(client, present(5), PSSR_ERROR_SERVER, "status 401");
    pssr_client_free(client);
    client = client_of(first, newer);
    finds_a_row(client, 1, PSSR_WARNING_NEWER_VERSION, newer);
    pssr_client_free(client);
}

static void a_lookup_is_cancelled_midway(void) {
    pssr_client *client = client_of(first, second);
    pssr_lookup *lookup = exchange(client, (pssr_search[]){present(5)}, 1, cancel_once_queries_are_under_way);
    pssr_results *results;
    pssr_progress progress;
    OK(pssr_lookup_progress(lookup, &progress));
    EXPECT(seen.query_bytes > 0 && progress.received < progress.expected);
    FAILS(pssr_lookup_finish(lookup, &results), PSSR_ERROR_CANCELLED, "cancelled");
    pssr_lookup_free(lookup), pssr_client_free(client);
}

int main(int argc, char **argv) {
    EXPECT(argc == 6 && curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK);
    root = argv[1], first = argv[2], second = argv[3], guarded = argv[4], newer = argv[5];
    every_kind_of_search_has_its_outcome();
    many_keys_look_like_one_that_is_padded();
    short_queries_are_others_and_find_the_same();
    a_root_is_pinned_and_cached();
    a_faulty_server_fails_every_key_unless_one_is_spare();
    a_server_that_is_down_fails_the_lookup_unless_one_is_spare();
    silent_servers_are_aborted();
    a_missing_token_and_a_newer_version_are_named();
    a_lookup_is_cancelled_midway();
    curl_global_cleanup();
}
