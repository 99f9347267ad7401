// The checks that the tests share. Each ends the program at the first failure.
#include <pssr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(holds) \
    if (!(holds)) { \
        fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #holds, pssr_last_error()); \
        exit(1); \
    }
#define OK(call) EXPECT((call) == PSSR_OK)
#define FAILS(call, status, cause) EXPECT((call) == (status) && strstr(pssr_last_error(), cause))
#define NULL_FAILS(call) FAILS(call, PSSR_ERROR_ARGUMENT, "is null")
