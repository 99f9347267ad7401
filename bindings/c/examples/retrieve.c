// Retrieves one short file from a store, as the client and as both servers: retrieve STORE PLAN NAME
#include <pssr.h>
#include <stdio.h>
#include <stdlib.h>

#define TRY(call) if ((call) != PSSR_OK) { fprintf(stderr, "error: %s\n", pssr_last_error()); exit(1); }

int main(int argc, const char **argv) {
    static char answered[2][1 << 16], text[1 << 16];
    pssr_store *store; pssr_manifest *manifest; pssr_plan *plan; pssr_demand *demand; pssr_request *request;
    if (argc != 4) return 2;
    TRY(pssr_demand_new(&argv[3], 1, &demand));  // Before any server is contacted.
    TRY(pssr_store_open(argv[1], &store));
    TRY(pssr_store_manifest(store, &manifest));
    TRY(pssr_plan_open(argv[2], &plan));
    TRY(pssr_request_begin(plan, manifest, demand, &request));

    pssr_bytes answers[2];
    for (uint32_t server = 0; server < 2; server++) {  // In earnest, each has its own machine.
        pssr_bytes query; pssr_answer *answer; pssr_price price;
        TRY(pssr_request_query(request, server, &query));
        TRY(pssr_answer_new(store, query, &answer));
        TRY(pssr_answer_price(answer, &price));
        TRY(pssr_answer_write(answer, (pssr_buffer){answered[server], sizeof answered[server]}));
        answers[server] = (pssr_bytes){answered[server], price.bytes};
        pssr_answer_free(answer);
    }

    pssr_file file;  // From here on the time depends on the demand, so every connection must be closed.
    TRY(pssr_request_file(request, 0, &file));
    TRY(pssr_request_decode(request, answers, 2, &(pssr_buffer){text, sizeof text}, 1));
    fwrite(text, 1, file.length, stdout);
    pssr_request_free(request); pssr_demand_free(demand);
    pssr_plan_free(plan); pssr_manifest_free(manifest); pssr_store_free(store);
}
