// Every way to hold a store and to take an answer, and every way to get a call wrong: interface FORMATS
#include <pssr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

// Long enough for two threads and many pieces. The plan in the formats is for any two of three records.
enum { RECORDS = 3, RECORD = 1500000, ROOM = 8 * RECORD };
static unsigned char records[RECORDS][RECORD];
static pssr_manifest *manifest;
static pssr_plan *plan;
static const pssr_bytes nothing = {NULL, 0};

typedef struct {
    unsigned char *bytes;
    size_t length;
    const pssr_answer *to_cancel;
} sink;

static sink new_sink(void) {
    sink made = {malloc(ROOM), 0, NULL};
    EXPECT(made.bytes);
    return made;
}

static int append(void *context, const void *bytes, size_t length) {
    sink *to = context;
    EXPECT(to->length + length <= ROOM);
    memcpy(to->bytes + to->length, bytes, length);
    to->length += length;
    return to->to_cancel ? (int)pssr_answer_cancel(to->to_cancel) : 0;
}

static int refuse_write(void *context, const void *bytes, size_t length) {
    (void)context, (void)bytes, (void)length;
    return 28;
}

// cppcheck-suppress constParameter ; the type of a callback is fixed
static int read_record(void *fails, uint32_t message, uint64_t offset, void *buffer, size_t length) {
    EXPECT(message < RECORDS && offset + length <= RECORD);
    memcpy(buffer, records[message] + offset, length);
    return fails ? 5 : 0;
}

static pssr_request *draw(void) {
    pssr_request *request;
    OK(pssr_request_draw(plan, manifest, (const char *[]){"3", "1"}, 2, &request));
    return request;
}

static pssr_answer *bind(const pssr_store *store, const pssr_request *request, uint32_t server) {
    pssr_bytes query;
    pssr_answer *answer;
    OK(pssr_request_query(request, server, &query));
    OK(pssr_answer_new(store, query, &answer));
    return answer;
}

static size_t length_of(const pssr_answer *answer) {
    pssr_price price;
    OK(pssr_answer_price(answer, &price));
    EXPECT(price.work >= price.bytes - 128);
    return price.bytes;
}

static pssr_status decode(const pssr_request *request, const sink *answered, size_t count, size_t room) {
    static unsigned char files[2][RECORD];
    memset(files, 0, sizeof files);
    pssr_bytes answers[3];
    for (size_t at = 0; at < count; at++) answers[at] = (pssr_bytes){answered[at].bytes, answered[at].length};
    pssr_status status = pssr_request_decode(request, answers, count, (pssr_buffer[]){{files[0], room}, {files[1], room}}, 2);
    EXPECT(status != PSSR_OK || (!memcmp(files[0], records[0], RECORD) && !memcmp(files[1], records[2], RECORD)));
    return status;
}

enum way { WRITE, STREAM, WRITE_BATCH, STREAM_BATCH, WAYS };

static void retrieves_every_way(pssr_store *store) {
    pssr_request *request = draw();
    pssr_servers servers;
    OK(pssr_plan_servers(plan, &servers));
    size_t count = servers.count;
    EXPECT(count <= 3);
    pssr_answer *answers[3];
    for (uint32_t server = 0; server < count; server++) answers[server] = bind(store, request, server);
    const pssr_answer *const *batch = (const pssr_answer *const *)answers;
    pssr_store_free(store);

    for (enum way way = WRITE; way < WAYS; way++) {
        sink sinks[3];
        pssr_buffer buffers[3];
        void *contexts[3];
        for (size_t at = 0; at < count; at++) {
            sinks[at] = new_sink();
            buffers[at] = (pssr_buffer){sinks[at].bytes, ROOM};
            contexts[at] = &sinks[at];
            if (way == WRITE || way == WRITE_BATCH) sinks[at].length = length_of(answers[at]);
            if (way == WRITE) OK(pssr_answer_write(answers[at], buffers[at]));
            if (way == STREAM) OK(pssr_answer_stream(answers[at], append, contexts[at]));
        }
        if (way == WRITE_BATCH) OK(pssr_answer_write_batch(batch, buffers, count));
        if (way == STREAM_BATCH) OK(pssr_answer_stream_batch(batch, append, contexts, count));
        OK(decode(request, sinks, count, RECORD));
        if (way == WRITE) {
            FAILS(decode(request, sinks, count, RECORD - 1), PSSR_ERROR_SHORT_BUFFER, "1500000 are needed");
            FAILS(decode(request, sinks, count - 1, RECORD), PSSR_ERROR_WRONG_ANSWER, "is missing");
            // One draw in 81 needs nothing from the first server, so the second lies as well.
            for (size_t at = 128; at < sinks[0].length; at += 1000) sinks[0].bytes[at] ^= 1, sinks[1].bytes[at] ^= 2;
            FAILS(decode(request, sinks, count, RECORD), PSSR_ERROR_WRONG_ANSWER, "does not match its hash");
        }
        for (size_t at = 0; at < count; at++) free(sinks[at].bytes);
    }
    for (size_t at = 0; at < count; at++) pssr_answer_free(answers[at]);
    pssr_request_free(request);
}

static void every_kind_of_store_retrieves(void) {
    pssr_store *store;
    pssr_bytes each[RECORDS];
    for (int at = 0; at < RECORDS; at++) each[at] = (pssr_bytes){records[at], RECORD};
    FAILS(pssr_store_from_buffers(manifest, each, RECORDS - 1, &store), PSSR_ERROR_ARGUMENT, "not as many");
    OK(pssr_store_from_buffers(manifest, each, RECORDS, &store));
    retrieves_every_way(store);

    pssr_bytes all = {records, sizeof records};
    FAILS(pssr_store_from_records(manifest, all, RECORD + 1, &store), PSSR_ERROR_ARGUMENT, "stride");
    OK(pssr_store_from_records(manifest, all, RECORD, &store));
    retrieves_every_way(store);

    OK(pssr_store_from_reader(manifest, read_record, NULL, &store));
    retrieves_every_way(store);
}

static void an_answer_stops_when_it_must(void) {
    pssr_store *sound, *broken;
    OK(pssr_store_from_reader(manifest, read_record, NULL, &sound));
    OK(pssr_store_from_reader(manifest, read_record, records, &broken));
    pssr_request *request = draw();
    pssr_answer *answer = bind(sound, request, 0);
    pssr_answer *other = bind(sound, request, 1);
    pssr_answer *unreadable = bind(broken, request, 0);
    sink sinks[2] = {new_sink(), new_sink()};

    FAILS(pssr_answer_write(unreadable, (pssr_buffer){sinks[0].bytes, ROOM}), PSSR_ERROR_CALLBACK, "returned 5");
    FAILS(pssr_answer_stream(answer, refuse_write, NULL), PSSR_ERROR_CALLBACK, "returned 28");
    pssr_buffer short_one = {sinks[0].bytes, length_of(answer) - 1};
    FAILS(pssr_answer_write(answer, short_one), PSSR_ERROR_SHORT_BUFFER, "are needed");
    FAILS(pssr_answer_write_batch((const pssr_answer *[]){answer}, &short_one, 1), PSSR_ERROR_SHORT_BUFFER, "are needed");
    NULL_FAILS(pssr_answer_write(answer, (pssr_buffer){NULL, ROOM}));
    NULL_FAILS(pssr_answer_stream(answer, NULL, NULL));
    NULL_FAILS(pssr_answer_price(answer, NULL));

    sinks[0].to_cancel = answer;
    FAILS(pssr_answer_stream(answer, append, &sinks[0]), PSSR_ERROR_CANCELLED, "cancelled");
    EXPECT(sinks[0].length == 128);
    OK(pssr_answer_stream_batch((const pssr_answer *[]){answer, other}, append, (void *[]){&sinks[0], &sinks[1]}, 2));
    EXPECT(sinks[0].length == 128 && sinks[1].length == length_of(other));

    free(sinks[0].bytes), free(sinks[1].bytes);
    pssr_answer_free(answer), pssr_answer_free(other), pssr_answer_free(unreadable);
    pssr_request_free(request), pssr_store_free(sound), pssr_store_free(broken);
}

static void wrong_inputs_are_named(void) {
    pssr_store *store;
    pssr_plan *other_plan = plan;
    pssr_manifest *other;
    pssr_request *request;
    pssr_answer *answer;
    pssr_bytes bytes;
    pssr_file file;
    FAILS(pssr_store_open("nowhere", &store), PSSR_ERROR_FILE, "nowhere");
    FAILS(pssr_plan_open("v1/files.store", &other_plan), PSSR_ERROR_FORMAT, "a store, not a plan");
    EXPECT(other_plan == NULL);
    FAILS(pssr_plan_read(nothing, &other_plan), PSSR_ERROR_FORMAT, "not a plan");
    FAILS(pssr_plan_read((pssr_bytes){records, SIZE_MAX}, &other_plan), PSSR_ERROR_ARGUMENT, "longer than memory");
    FAILS(pssr_request_draw(plan, manifest, (const char *[]){"9"}, 1, &request), PSSR_ERROR_DEMAND, "9");
    FAILS(pssr_request_draw(plan, manifest, (const char *[]){"\xff"}, 1, &request), PSSR_ERROR_ARGUMENT, "UTF-8");
    FAILS(pssr_request_draw_set(plan, manifest, "none", &request), PSSR_ERROR_DEMAND, "none");
    FAILS(pssr_set_threads(0), PSSR_ERROR_ARGUMENT, "1 to");

    OK(pssr_manifest_describe((const char *[]){"a"}, &nothing, 1, &other));
    OK(pssr_manifest_bytes(other, &bytes));
    pssr_manifest *copy;
    OK(pssr_manifest_read(bytes, &copy));
    pssr_manifest_free(copy), pssr_manifest_free(other);
    OK(pssr_manifest_open("v1/files.manifest", &other));
    pssr_manifest_free(other);

    request = draw();
    OK(pssr_request_file(request, 1, &file));
    EXPECT(!strcmp(file.name, "3") && file.length == RECORD);
    FAILS(pssr_request_file(request, 2, &file), PSSR_ERROR_ARGUMENT, "past the 2 files");
    FAILS(pssr_request_query(request, 9, &bytes), PSSR_ERROR_ARGUMENT, "servers");
    FAILS(pssr_request_decode(request, NULL, 0, NULL, 1), PSSR_ERROR_ARGUMENT, "1 buffers for 2 files");
    NULL_FAILS(pssr_request_decode(request, NULL, 2, NULL, 2));
    OK(pssr_request_query(request, 0, &bytes));
    OK(pssr_store_open("v1/files.store", &store));
    FAILS(pssr_answer_new(store, bytes, &answer), PSSR_ERROR_FORMAT, "another store");
    pssr_request_free(request), pssr_store_free(store);
}

static void null_is_an_error(void) {
    pssr_store *store;
    pssr_plan *other_plan;
    pssr_manifest *other;
    pssr_request *request;
    pssr_answer *answer;
    pssr_bytes bytes;
    const pssr_bytes null_bytes = {NULL, 1};
    NULL_FAILS(pssr_manifest_read(null_bytes, &other));
    NULL_FAILS(pssr_manifest_open(NULL, &other));
    NULL_FAILS(pssr_manifest_describe(NULL, &nothing, 1, &other));
    NULL_FAILS(pssr_manifest_describe((const char *[]){"a"}, &null_bytes, 1, &other));
    NULL_FAILS(pssr_manifest_describe_records(null_bytes, 1, &other));
    NULL_FAILS(pssr_manifest_bytes(NULL, &bytes));
    NULL_FAILS(pssr_store_open(NULL, &store));
    NULL_FAILS(pssr_store_open("v1/files.store", NULL));
    NULL_FAILS(pssr_store_from_buffers(manifest, NULL, RECORDS, &store));
    NULL_FAILS(pssr_store_from_records(NULL, nothing, 1, &store));
    NULL_FAILS(pssr_store_from_reader(manifest, NULL, NULL, &store));
    NULL_FAILS(pssr_store_manifest(NULL, &other));
    NULL_FAILS(pssr_answer_new(NULL, nothing, &answer));
    NULL_FAILS(pssr_answer_price(NULL, &(pssr_price){0}));
    NULL_FAILS(pssr_answer_write(NULL, (pssr_buffer){0}));
    NULL_FAILS(pssr_answer_stream(NULL, append, NULL));
    NULL_FAILS(pssr_answer_write_batch((const pssr_answer *[]){NULL}, &(pssr_buffer){0}, 1));
    NULL_FAILS(pssr_answer_stream_batch(NULL, append, NULL, 1));
    NULL_FAILS(pssr_answer_cancel(NULL));
    NULL_FAILS(pssr_plan_read(null_bytes, &other_plan));
    NULL_FAILS(pssr_plan_open(NULL, &other_plan));
    NULL_FAILS(pssr_plan_servers(NULL, &(pssr_servers){0}));
    NULL_FAILS(pssr_request_draw(NULL, manifest, NULL, 0, &request));
    NULL_FAILS(pssr_request_draw(plan, manifest, (const char *[]){NULL}, 1, &request));
    NULL_FAILS(pssr_request_draw_set(plan, manifest, NULL, &request));
    NULL_FAILS(pssr_request_query(NULL, 0, &bytes));
    NULL_FAILS(pssr_request_file_count(NULL, &(size_t){0}));
    NULL_FAILS(pssr_request_file(NULL, 0, &(pssr_file){0}));
    NULL_FAILS(pssr_request_decode(NULL, NULL, 0, NULL, 0));
    pssr_manifest_free(NULL), pssr_store_free(NULL), pssr_answer_free(NULL), pssr_plan_free(NULL), pssr_request_free(NULL);
}

static size_t answer_length(const pssr_store *store, const pssr_request *request) {
    pssr_answer *answer = bind(store, request, 0);
    size_t length = length_of(answer);
    pssr_answer_free(answer);
    return length;
}

static void a_request_has_one_size_and_reports_a_bad_demand_last(void) {
    pssr_store *store;
    pssr_manifest *files;
    pssr_plan *layered;
    OK(pssr_store_open("v1/files.store", &store));
    OK(pssr_store_manifest(store, &files));
    OK(pssr_plan_open("v1/layered.plan", &layered));
    pssr_demand *demands[3];
    OK(pssr_demand_new((const char *[]){"@1"}, 1, &demands[0]));
    OK(pssr_demand_new((const char *[]){"absent"}, 1, &demands[1]));
    OK(pssr_demand_new_set("absent", &demands[2]));

    pssr_request *request;
    size_t count;
    // One file, named more often than any set has members.
    OK(pssr_request_draw(layered, files, (const char *[]){"@1", "1-1", "@01", "@001"}, 4, &request));
    OK(pssr_request_file_count(request, &count));
    EXPECT(count == 1);
    size_t length = answer_length(store, request);
    pssr_request_free(request);

    for (int turn = 0; turn < 60; turn++) {
        OK(pssr_request_begin(layered, files, demands[turn % 3], &request));
        EXPECT(answer_length(store, request) == length);
        if (turn % 3 == 0) OK(pssr_request_file_count(request, &count));
        if (turn % 3 != 0) FAILS(pssr_request_file_count(request, &count), PSSR_ERROR_DEMAND, "absent");
        pssr_request_free(request);
    }

    // A request outlives all that it was made from.
    OK(pssr_request_begin(layered, files, demands[0], &request));
    for (int at = 0; at < 3; at++) pssr_demand_free(demands[at]);
    pssr_plan_free(layered), pssr_manifest_free(files), pssr_store_free(store);
    OK(pssr_request_file_count(request, &count));
    pssr_request_free(request);
    NULL_FAILS(pssr_request_begin(plan, manifest, NULL, &request));
    pssr_demand_free(NULL);
}

static void a_child_of_fork_retrieves(void) {
    pid_t child = fork();
    if (child == 0) {
        alarm(120);
        pssr_store *store;
        OK(pssr_store_from_records(manifest, (pssr_bytes){records, sizeof records}, RECORD, &store));
        retrieves_every_way(store);
        // Unlike an exit, this has valgrind look for no leaks among what the parent's threads held.
        execlp("true", "true", (char *)NULL);
    }
    int status;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

int main(int argc, char **argv) {
    EXPECT(argc == 2 && chdir(argv[1]) == 0);
    for (int message = 0; message < RECORDS; message++) {
        for (int at = 0; at < RECORD; at++) records[message][at] = (unsigned char)(rand() >> 8);
    }
    OK(pssr_set_threads(2));
    OK(pssr_manifest_describe_records((pssr_bytes){records, sizeof records}, RECORD, &manifest));
    OK(pssr_plan_open("v1/generated.plan", &plan));

    every_kind_of_store_retrieves();
    an_answer_stops_when_it_must();
    wrong_inputs_are_named();
    null_is_an_error();
    a_request_has_one_size_and_reports_a_bad_demand_last();
    a_child_of_fork_retrieves();
    pssr_manifest_free(manifest), pssr_plan_free(plan);
}
