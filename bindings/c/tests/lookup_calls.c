// The calls of a lookup, right and wrong, on a simulated clock. Nothing is sent anywhere.
#include "expect.h"

#define UNFIT(call, cause) FAILS(call, PSSR_ERROR_ARGUMENT, cause)
#define OUT_OF_ORDER(call, cause) FAILS(call, PSSR_ERROR_ORDER, cause)

static const pssr_search key = {.key = {"key", 3}};
static const pssr_bytes byte = {"{", 1};

static pssr_client *new_client(const char *second_url) {
    pssr_client *client;
    OK(pssr_client_new(&client));
    OK(pssr_client_add_server(client, "https://one.example/under", "sesame"));
    OK(pssr_client_add_server(client, second_url, NULL));
    return client;
}

static pssr_action next(const pssr_lookup *lookup, uint64_t now_ms, pssr_action_kind kind) {
    pssr_action action;
    do {
        OK(pssr_lookup_poll(lookup, now_ms, &action));
    } while (action.kind == PSSR_ACTION_WAIT && action.wait_ms == 0);
    EXPECT(action.kind == kind);
    return action;
}

// Returns a lookup that has asked both servers who they are, at the time 0, and has outlived its client.
static pssr_lookup *started(uint32_t retries) {
    pssr_client *client = new_client("https://two.example");
    pssr_lookup *lookup;
    OK(pssr_client_set(client, PSSR_SETTING_TIMEOUT_MS, 7000));
    OK(pssr_client_set(client, PSSR_SETTING_RETRIES, retries));
    OK(pssr_lookup_new(client, &key, 1, &lookup));
    pssr_client_free(client);

    pssr_action action = next(lookup, 0, PSSR_ACTION_SEND);
    EXPECT(action.server == 0 && action.request == 0 && !strcmp(action.url, "https://one.example/under/v1/info"));
    EXPECT(action.header_count == 1 && !strcmp(action.headers[0].value, "Bearer sesame"));
    action = next(lookup, 0, PSSR_ACTION_SEND);
    EXPECT(action.server == 1 && action.request == 1 && action.header_count == 0);
    EXPECT(next(lookup, 0, PSSR_ACTION_WAIT).wait_ms == 7000);
    return lookup;
}

static void the_phases_come_in_order(void) {
    pssr_lookup *lookup = started(0);
    pssr_results *results;
    pssr_action action;
    pssr_bytes root;
    OUT_OF_ORDER(pssr_lookup_finish(lookup, &results), "not closed");
    OUT_OF_ORDER(pssr_lookup_downloaded_root(lookup, &root), "not closed");
    EXPECT(!results && next(lookup, 1000, PSSR_ACTION_WAIT).wait_ms == 6000);

    OK(pssr_lookup_close(lookup));
    OUT_OF_ORDER(pssr_lookup_close(lookup), "closed already");
    OUT_OF_ORDER(pssr_lookup_poll(lookup, 0, &action), "closed already");
    OUT_OF_ORDER(pssr_lookup_report_connected(lookup, 0), "closed already");
    NULL_FAILS(pssr_lookup_finish(lookup, NULL));
    FAILS(pssr_lookup_finish(lookup, &results), PSSR_ERROR_CANCELLED, "cancelled");

    OUT_OF_ORDER(pssr_lookup_finish(lookup, &results), "finished already");
    OUT_OF_ORDER(pssr_lookup_close(lookup), "finished already");
    OK(pssr_lookup_downloaded_root(lookup, &root));
    EXPECT(root.length == 0);
    pssr_lookup_free(lookup);
}

static void the_reports_of_a_request_come_in_order(void) {
    pssr_lookup *lookup = started(0);
    UNFIT(pssr_lookup_report_end(lookup, 2), "no request 2");
    UNFIT(pssr_lookup_report_end(lookup, UINT64_MAX), "no request");
    UNFIT(pssr_lookup_report_head(lookup, 0, 100, NULL, 0), "not 100");
    UNFIT(pssr_lookup_report_head(lookup, 0, 65536 + 200, NULL, 0), "not 65736");
    UNFIT(pssr_lookup_report_failure(lookup, 0, 4, ""), "4 is no pssr_failure_kind");
    NULL_FAILS(pssr_lookup_report_head(lookup, 0, 200, &(pssr_header){"date", NULL}, 1));
    NULL_FAILS(pssr_lookup_report_body(lookup, 0, (pssr_bytes){NULL, 1}));
    NULL_FAILS(pssr_lookup_report_failure(lookup, 0, PSSR_FAILURE_BROKEN, NULL));
    OUT_OF_ORDER(pssr_lookup_report_body(lookup, 0, byte), "no head yet");
    OUT_OF_ORDER(pssr_lookup_report_end(lookup, 0), "no head yet");
    OK(pssr_lookup_report_head(lookup, 0, 307, &(pssr_header){"Location", "\xff"}, 1));
    OUT_OF_ORDER(pssr_lookup_report_head(lookup, 0, 200, NULL, 0), "a head already");
    OK(pssr_lookup_report_end(lookup, 0));
    OUT_OF_ORDER(pssr_lookup_report_body(lookup, 0, byte), "ended already");

    // The redirect is given up at its head, but only the request that has not ended is aborted.
    pssr_action action;
    pssr_results *results;
    int aborts = 0;
    do {
        OK(pssr_lookup_poll(lookup, 7000, &action));
        EXPECT(action.kind != PSSR_ACTION_SEND && (action.kind != PSSR_ACTION_ABORT || action.request == 1));
        aborts += action.kind == PSSR_ACTION_ABORT;
    } while (action.kind != PSSR_ACTION_CLOSE);
    EXPECT(aborts == 1);
    OK(pssr_lookup_report_body(lookup, 1, byte));
    OK(pssr_lookup_close(lookup));
    FAILS(pssr_lookup_finish(lookup, &results), PSSR_ERROR_SERVER, "no redirect is followed");
    pssr_lookup_free(lookup);
}

static void the_kind_of_a_failure_decides_the_retry(void) {
    pssr_lookup *lookup = started(1);
    OK(pssr_lookup_report_failure(lookup, 1, PSSR_FAILURE_CLOSED, "closed"));
    EXPECT(!next(lookup, 0, PSSR_ACTION_SEND).needs_own_connection);
    OK(pssr_lookup_report_failure(lookup, 2, PSSR_FAILURE_CLOSED, "closed"));
    EXPECT(next(lookup, 0, PSSR_ACTION_SEND).needs_own_connection);
    OK(pssr_lookup_report_failure(lookup, 3, PSSR_FAILURE_BROKEN, "broken"));
    uint32_t pause = next(lookup, 0, PSSR_ACTION_WAIT).wait_ms;
    EXPECT(next(lookup, pause, PSSR_ACTION_SEND).server == 1);
    pssr_lookup_free(lookup);  // In the middle of its exchange.
}

static void unfit_settings_are_named(void) {
    pssr_client *client = new_client("https://ONE.example:443/under/");
    pssr_lookup *lookup;
    FAILS(pssr_lookup_new(client, &key, 1, &lookup), PSSR_ERROR_NOT_PRIVATE, "the same server");
    EXPECT(!lookup);
    pssr_client_free(client);

    client = new_client("http://two.example");
    FAILS(pssr_lookup_new(client, &key, 1, &lookup), PSSR_ERROR_NOT_PRIVATE, "plain HTTP");
    OK(pssr_client_set(client, PSSR_SETTING_ALLOW_HTTP, 1));
    UNFIT(pssr_client_add_server(client, "three.example", NULL), "not a URL");
    UNFIT(pssr_client_add_server(client, "https://three.example", "a\r\nb"), "a token");
    UNFIT(pssr_client_set(client, 8, 1), "8 is no pssr_setting");
    UNFIT(pssr_client_set(client, PSSR_SETTING_SHORT_QUERIES, 2), "at most 1");
    UNFIT(pssr_client_set(client, PSSR_SETTING_BATCH, UINT32_MAX), "at most 65535");
    UNFIT(pssr_client_pin_root(client, "abc"), "64 hexadecimal digits");
    UNFIT(pssr_lookup_new(client, &(pssr_search){.kind = 4}, 1, &lookup), "4 is no pssr_search_kind");
    UNFIT(pssr_lookup_new(client, &(pssr_search){.key = byte, .last = byte}, 1, &lookup), "not a range");
    NULL_FAILS(pssr_lookup_new(client, &(pssr_search){.key = {NULL, 1}}, 1, &lookup));
    NULL_FAILS(pssr_lookup_new(client, NULL, 1, &lookup));
    OK(pssr_client_set(client, PSSR_SETTING_COLLUDE, 2));
    UNFIT(pssr_lookup_new(client, &key, 1, &lookup), "collu");
    pssr_client_free(client);
}

static void a_null_handle_is_an_error(void) {
    pssr_lookup *lookup;
    pssr_results *results;
    pssr_bytes bytes;
    NULL_FAILS(pssr_client_new(NULL));
    NULL_FAILS(pssr_client_set_cached_root(NULL, byte));
    NULL_FAILS(pssr_lookup_new(NULL, &key, 1, &lookup));
    NULL_FAILS(pssr_lookup_poll(NULL, 0, &(pssr_action){0}));
    NULL_FAILS(pssr_lookup_report_sent(NULL, 0, 1));
    NULL_FAILS(pssr_lookup_close(NULL));
    NULL_FAILS(pssr_lookup_finish(NULL, &results));
    NULL_FAILS(pssr_results_summary(NULL, &(pssr_summary){0}));
    NULL_FAILS(pssr_results_cell(NULL, 0, 0, "name", &bytes));
    pssr_client_free(NULL), pssr_lookup_free(NULL), pssr_results_free(NULL);
}

int main(void) {
    the_phases_come_in_order();
    the_reports_of_a_request_come_in_order();
    the_kind_of_a_failure_decides_the_retry();
    unfit_settings_are_named();
    a_null_handle_is_an_error();
}
