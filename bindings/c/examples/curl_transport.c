// Every request gets a connection of its own, which closes when the response ends. That costs a handshake for each,
// but libcurl silently repeats a request if a reused connection fails, and the second copy could reach another server.
#define _POSIX_C_SOURCE 200809L
#include "curl_transport.h"

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MOST_HEADERS = 100, LONGEST_HEADER = 8192, CONNECTIONS_PER_SERVER = 8 };

// A request that is under way.
typedef struct transfer {
    pssr_lookup *lookup;
    uint64_t request;
    CURL *curl;
    struct curl_slist *headers;
    curl_off_t sent;
    int has_head;
    struct transfer *next;
} transfer;

typedef struct {
    pssr_lookup *lookup;
    CURLM *multi;
    transfer *transfers;
} transport;

static uint64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

// cppcheck-suppress constParameter ; the type of a callback is fixed
static int on_connected(void *context, char *address, char *own_address, int port, int own_port) {
    const transfer *open = context;
    (void)address, (void)own_address, (void)port, (void)own_port;
    return pssr_lookup_report_connected(open->lookup, open->request) != PSSR_OK;
}

static int on_traffic(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send, curl_off_t sent) {
    transfer *open = context;
    (void)to_get, (void)got, (void)to_send;
    if (sent <= open->sent) return 0;
    uint32_t more = (uint32_t)(sent - open->sent);
    open->sent = sent;
    return pssr_lookup_report_sent(open->lookup, open->request, more) != PSSR_OK;
}

// Reports the head at the empty line that ends it, unless it is an interim one.
// cppcheck-suppress constParameter ; the type of a callback is fixed
static size_t on_header_line(char *line, size_t one, size_t length, void *context) {
    transfer *open = context;
    long status = 0;
    (void)one;
    curl_easy_getinfo(open->curl, CURLINFO_RESPONSE_CODE, &status);
    int is_empty = length > 0 && (line[0] == '\r' || line[0] == '\n');
    if (!is_empty || status < 200 || open->has_head) return length;

    pssr_header headers[MOST_HEADERS];
    size_t count = 0;
    struct curl_header *header = NULL;
    while (count < MOST_HEADERS && (header = curl_easy_nextheader(open->curl, CURLH_HEADER, -1, header))) {
        headers[count++] = (pssr_header){header->name, header->value};
    }
    open->has_head = 1;
    return pssr_lookup_report_head(open->lookup, open->request, (uint32_t)status, headers, count) ? 0 : length;
}

static size_t on_body(char *bytes, size_t one, size_t length, void *context) {
    const transfer *open = context;
    (void)one;
    return pssr_lookup_report_body(open->lookup, open->request, (pssr_bytes){bytes, length}) ? 0 : length;
}

static int add_header(transfer *open, const char *name, const char *value) {
    char line[LONGEST_HEADER];
    if (snprintf(line, sizeof line, "%s: %s", name, value) >= LONGEST_HEADER) return 1;
    struct curl_slist *longer = curl_slist_append(open->headers, line);
    if (longer) open->headers = longer;
    return !longer;
}

// Starts the request of `action`, and returns 0. By default libcurl follows no redirect, keeps no cookie, and verifies
// certificates.
static int start(transport *http, const pssr_action *action) {
    transfer *open = malloc(sizeof *open);
    if (!open) return 1;
    CURL *curl = curl_easy_init();
    *open = (transfer){.lookup = http->lookup, .request = action->request, .curl = curl, .next = http->transfers};
    http->transfers = open;

    // An empty value keeps libcurl from sending this header, and so from pausing before a long query.
    if (!curl || add_header(open, "Expect", "")) return 1;
    for (size_t at = 0; at < action->header_count; at++) {
        if (add_header(open, action->headers[at].name, action->headers[at].value)) return 1;
    }
#define SET(option, value) if (curl_easy_setopt(curl, CURLOPT_##option, value) != CURLE_OK) return 1
    SET(URL, action->url);
    SET(HTTPHEADER, open->headers);
    if (action->body.data) {
        SET(POSTFIELDSIZE_LARGE, (curl_off_t)action->body.length);
        SET(COPYPOSTFIELDS, action->body.data);
    }
    SET(PROXY, "");  // Otherwise the environment could name one, and it would see every query.
    SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(FRESH_CONNECT, 1L);
    SET(FORBID_REUSE, 1L);
    SET(PRIVATE, open);
    SET(PREREQFUNCTION, on_connected);
    SET(PREREQDATA, open);
    SET(NOPROGRESS, 0L);
    SET(XFERINFOFUNCTION, on_traffic);
    SET(XFERINFODATA, open);
    SET(HEADERFUNCTION, on_header_line);
    SET(HEADERDATA, open);
    SET(WRITEFUNCTION, on_body);
    SET(WRITEDATA, open);
#undef SET
    return curl_multi_add_handle(http->multi, curl) != CURLM_OK;
}

// Forgets a request, and closes its connection if that is still open.
static void stop(transport *http, uint64_t request) {
    transfer **link = &http->transfers;
    while (*link && (*link)->request != request) link = &(*link)->next;
    transfer *open = *link;
    if (!open) return;
    *link = open->next;
    curl_multi_remove_handle(http->multi, open->curl);
    curl_easy_cleanup(open->curl);
    curl_slist_free_all(open->headers);
    free(open);
}

static pssr_failure_kind failure_kind(CURLcode code) {
    switch (code) {
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT: return PSSR_FAILURE_UNREACHABLE;
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_UNSUPPORTED_PROTOCOL:
    case CURLE_WEIRD_SERVER_REPLY: return PSSR_FAILURE_PROTOCOL;
    default: return PSSR_FAILURE_BROKEN;
    }
}

// Waits for the network for at most `wait_ms`, reports what has happened, and returns 0.
static int wait_and_report(transport *http, uint32_t wait_ms) {
    int count;
    if (curl_multi_poll(http->multi, NULL, 0, (int)wait_ms, NULL) != CURLM_OK) return 1;
    if (curl_multi_perform(http->multi, &count) != CURLM_OK) return 1;
    for (const CURLMsg *done; (done = curl_multi_info_read(http->multi, &count));) {
        void *context;
        curl_easy_getinfo(done->easy_handle, CURLINFO_PRIVATE, &context);
        const transfer *open = context;
        // A server that ends without a head has failed, even where libcurl does not mind.
        CURLcode code = done->data.result == CURLE_OK && !open->has_head ? CURLE_GOT_NOTHING : done->data.result;
        pssr_status status = code == CURLE_OK
            ? pssr_lookup_report_end(http->lookup, open->request)
            : pssr_lookup_report_failure(http->lookup, open->request, failure_kind(code), curl_easy_strerror(code));
        if (status != PSSR_OK) return 1;
        stop(http, open->request);
    }
    return 0;
}

// Carries out one action, and returns 0 if more are to follow.
static int carry_out(transport *http, const pssr_action *action) {
    switch (action->kind) {
    case PSSR_ACTION_SEND: return start(http, action);
    case PSSR_ACTION_ABORT: stop(http, action->request); return 0;
    case PSSR_ACTION_DISCONNECT: return 0;  // No connection outlives its request here.
    case PSSR_ACTION_WAIT: return wait_and_report(http, action->wait_ms);
    default: return 1;
    }
}

pssr_status exchange_over_curl(pssr_lookup *lookup, progress_callback on_progress) {
    transport http = {lookup, curl_multi_init(), NULL};
    int is_over = curl_multi_setopt(http.multi, CURLMOPT_MAX_HOST_CONNECTIONS, (long)CONNECTIONS_PER_SERVER) != CURLM_OK;
    while (!is_over) {
        pssr_action action;
        pssr_progress progress;
        if (pssr_lookup_poll(lookup, now_ms(), &action) || pssr_lookup_progress(lookup, &progress)) break;
        is_over = carry_out(&http, &action);
        if (on_progress && on_progress(progress)) break;
    }
    while (http.transfers) stop(&http, http.transfers->request);
    curl_multi_cleanup(http.multi);
    return pssr_lookup_close(lookup);
}
