// The C side of the benchmark `bindings`: answer THREADS, in a folder with `store`, `query` and `expected`.
#include <pssr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

static void require(int holds) {
    if (!holds) {
        fprintf(stderr, "answer.c failed: %s\n", pssr_last_error());
        exit(1);
    }
}

static pssr_bytes contents(const char *path) {
    struct stat status;
    require(stat(path, &status) == 0);
    size_t length = (size_t)status.st_size;
    void *data = malloc(length);
    FILE *file = fopen(path, "rb");
    require(data && file && fread(data, 1, length, file) == length && fclose(file) == 0);
    return (pssr_bytes){data, length};
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    pssr_store *store;
    require(argc == 2 && pssr_set_threads(strtoul(argv[1], NULL, 10)) == PSSR_OK);
    require(pssr_store_open("store", &store) == PSSR_OK);
    pssr_bytes query = contents("query"), expected = contents("expected");
    pssr_buffer output = {calloc(expected.length, 1), expected.length};
    while (getchar() != EOF) {
        double start = now();
        pssr_answer *answer;
        require(pssr_answer_new(store, query, &answer) == PSSR_OK && pssr_answer_write(answer, output) == PSSR_OK);
        pssr_answer_free(answer);
        printf("%f\n", now() - start);
        fflush(stdout);
    }
    return memcmp(output.data, expected.data, expected.length) != 0;
}
