/* The peer of `pssr answer`: mmap, ISA-L and write, on one thread.
 *
 *     answer STORE OUTPUT < QUERY
 *
 * QUERY is numbers: the offset of the first message, the length of each, the subpackets, the bytes
 * in a cell and the count of symbols; then for each symbol its count of terms, and each term's
 * message and subpacket. Cells must be whole cache lines. The output is an answer whose header is
 * blank.
 */
#include <errno.h>
#include <fcntl.h>
#include <isa-l/raid.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_SYMBOLS = 4096, MOST_TERMS = 16 };

static struct symbol {
    size_t terms, message[MOST_TERMS], subpacket[MOST_TERMS];
} symbols[MOST_SYMBOLS];

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "answer: %s failed\n", what);
        exit(1);
    }
}

static size_t number(size_t most) {
    size_t value = 0;
    require(scanf("%zu", &value) == 1 && value <= most, "reading the query");
    return value;
}

int main(int count, char **arguments) {
    require(count == 3, "reading the arguments");
    const size_t any = (size_t)1 << 40;
    const size_t start = number(any), length = number(any), subpackets = number(any);
    const size_t full_cell = number(any), symbol_count = number(MOST_SYMBOLS);
    for (size_t at = 0; at < symbol_count; at++) {
        symbols[at].terms = number(MOST_TERMS);
        for (size_t term = 0; term < symbols[at].terms; term++) {
            symbols[at].message[term] = number(any);
            symbols[at].subpacket[term] = number(any);
        }
    }

    struct stat status;
    const int input = open(arguments[1], O_RDONLY);
    const int output = open(arguments[2], O_WRONLY | O_CREAT | O_TRUNC, 0644);
    require(input >= 0 && output >= 0 && fstat(input, &status) == 0, "opening");
    char *store = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, input, 0);
    char *sum = aligned_alloc(64, full_cell);
    require(store != MAP_FAILED && sum != NULL, "mapping");

    static const char header[128];
    require(write(output, header, sizeof header) == sizeof header, "writing");
    for (size_t done = 0; done < length; done += full_cell * subpackets) {
        const size_t rest = (length - done) / subpackets, cell = rest < full_cell ? rest : full_cell;
        for (size_t at = 0; at < symbol_count; at++) {
            const struct symbol *symbol = &symbols[at];
            void *cells[MOST_TERMS + 1] = {sum};
            for (size_t term = 0; term < symbol->terms; term++) {
                cells[term] = store + start + symbol->message[term] * length + done +
                              symbol->subpacket[term] * cell;
            }
            if (symbol->terms > 1) {
                cells[symbol->terms] = sum;
                require(xor_gen((int)symbol->terms + 1, (int)cell, cells) == 0, "xor_gen");
                cells[0] = sum;
            }
            require(write(output, cells[0], cell) == (ssize_t)cell, "writing");
        }
    }
    free(sum);
    /* A device such as /dev/null cannot be synced. */
    return (fsync(output) != 0 && errno != EINVAL) || close(output) != 0;
}
