// Looks keys up on two running servers, and prints their rows: lookup URL URL KEY...
// The status is 0 if every key was found, 3 if any is proved absent, and 1 if any is undecided.
//
//     cc lookup.c curl_transport.c $(pkg-config --cflags --libs pssr libcurl) -o lookup
#include <curl/curl.h>
#include <pssr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "curl_transport.h"

#define TRY(call) if ((call) != PSSR_OK) { fprintf(stderr, "error: %s\n", pssr_last_error()); exit(1); }

// A catalog may hold any bytes, and control characters must not reach a terminal.
static void print_text(pssr_bytes text) {
    const unsigned char *bytes = text.data;
    for (size_t at = 0; at < text.length; at++) putchar(bytes[at] < ' ' || bytes[at] == 127 ? '?' : bytes[at]);
}

static void print_row(const pssr_results *results, size_t column_count, size_t search, size_t index) {
    if (column_count == 0) {
        pssr_row row;
        TRY(pssr_results_row(results, search, index, &row));
        print_text(row.key), putchar('\t'), print_text(row.value);
    }
    for (size_t column = 0; column < column_count; column++) {
        const char *name;
        pssr_bytes cell;
        TRY(pssr_results_column(results, column, &name));
        TRY(pssr_results_cell(results, search, index, name, &cell));
        if (column > 0) putchar('\t');
        print_text(cell);
    }
    putchar('\n');
}

// Prints the warnings and what each of the `count` keys found, and returns the program's status.
static int print_results(const pssr_results *results, char *const *keys, size_t count) {
    pssr_summary summary;
    TRY(pssr_results_summary(results, &summary));
    for (size_t index = 0; index < summary.warning_count; index++) {
        pssr_warning warning;
        TRY(pssr_results_warning(results, index, &warning));
        fprintf(stderr, "warning: %s\n", warning.message);
    }
    int status = 0;
    for (size_t search = 0; search < count; search++) {
        pssr_found found;
        TRY(pssr_results_found(results, search, &found));
        for (size_t row = 0; row < found.row_count; row++) print_row(results, summary.column_count, search, row);
        if (found.outcome == PSSR_OUTCOME_ABSENT) {
            fprintf(stderr, "absent: %s\n", keys[search]);
            if (status == 0) status = 3;
        } else if (found.outcome != PSSR_OUTCOME_FOUND) {
            fprintf(stderr, "undecided: %s: %s\n", keys[search], found.cause);
            status = 1;
        }
    }
    return status;
}

int main(int argc, char **argv) {
    if (argc < 4) return fputs("usage: lookup URL URL KEY...\n", stderr), 2;
    char *const *keys = &argv[3];
    size_t count = (size_t)argc - 3;
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) return 1;

    pssr_client *client;
    TRY(pssr_client_new(&client));
    TRY(pssr_client_add_server(client, argv[1], NULL));
    TRY(pssr_client_add_server(client, argv[2], NULL));

    pssr_search *searches = calloc(count, sizeof *searches);
    if (!searches) return 1;
    for (size_t at = 0; at < count; at++) searches[at].key = (pssr_bytes){keys[at], strlen(keys[at])};
    pssr_lookup *lookup;
    TRY(pssr_lookup_new(client, searches, count, &lookup));  // Prepare, before any server is contacted.
    free(searches);

    pssr_results *results;
    TRY(exchange_over_curl(lookup, NULL));      // Exchange, and close.
    TRY(pssr_lookup_finish(lookup, &results));  // Finish, now that no server can time it.
    int status = print_results(results, keys, count);

    pssr_results_free(results), pssr_lookup_free(lookup), pssr_client_free(client);
    curl_global_cleanup();
    return status;
}
