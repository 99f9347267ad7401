// A stand-in for what a test cannot mount or observe, loaded with LD_PRELOAD.
//
// - Below a folder named `folding`, names are lowered, as on a file system that ignores case.
// - Standard error gets a line "named PATH" for each rename and mkdir, and "synced PATH" for each fsync.
#define _GNU_SOURCE
#include <ctype.h>
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

// The function that this library stands in front of. All of them return an int.
#define REAL(name, ...) ((int (*)(__VA_ARGS__))dlsym(RTLD_NEXT, name))
#define FOLDED(path) folded(path, (char[PATH_MAX]){0})

static const char *folded(const char *path, char *copy) {
    if (!path) return path;
    strncpy(copy, path, PATH_MAX - 1);
    // A hidden folder above `folding` stands for one that does not ignore case, whatever is in it.
    const char *hidden = strstr(copy, ".pssr-");
    if (hidden && strstr(hidden, "folding/")) return copy;
    for (char *at = strstr(copy, "folding/"); at && *at; at++) *at = (char)tolower(*at);
    return copy;
}

int open64(const char *path, int flags, unsigned mode) {
    return REAL("open64", const char *, int, ...)(FOLDED(path), flags, mode);
}

int openat64(int folder, const char *path, int flags, unsigned mode) {
    return REAL("openat64", int, const char *, int, ...)(folder, FOLDED(path), flags, mode);
}

int unlinkat(int folder, const char *path, int flags) {
    return REAL("unlinkat", int, const char *, int)(folder, FOLDED(path), flags);
}

int statx(int folder, const char *path, int flags, unsigned mask, void *status) {
    return REAL("statx", int, const char *, int, unsigned, void *)(folder, FOLDED(path), flags, mask, status);
}

int mkdir(const char *path, unsigned mode) {
    int outcome = REAL("mkdir", const char *, unsigned)(FOLDED(path), mode);
    if (outcome == 0) fprintf(stderr, "named %s\n", path);
    return outcome;
}

int rename(const char *from, const char *to) {
    fprintf(stderr, "named %s\n", to);
    return REAL("rename", const char *, const char *)(FOLDED(from), FOLDED(to));
}

int fsync(int file) {
    char link[64];
    char path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0) fprintf(stderr, "synced %s\n", path);
    return REAL("fsync", int)(file);
}
