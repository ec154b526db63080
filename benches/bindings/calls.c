// Arguments: a database, a file of addresses and a number of passes.

#define _GNU_SOURCE
#include <civitas.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_ADDRESSES = 200000, MAX_ELEMENTS = 14 };

static CivitasElement elements[MAX_ADDRESSES * MAX_ELEMENTS];
static size_t ends[MAX_ADDRESSES + 1];

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
  CivitasDatabase *database;
  FILE *list = argc == 4 ? fopen(argv[2], "r") : NULL;
  if (!list || civitas_open(argv[1], &database)) return 2;
  size_t addresses = 0, count = 0, valid = 0;
  for (char line[2000]; fgets(line, sizeof line, list); ends[++addresses] = count) {
    for (char *pair = strtok(strdup(line), "\t\n"); pair; pair = strtok(NULL, "\t\n"), count++) {
      elements[count].name = strsep(&pair, "=");
      elements[count].value = pair;
    }
  }

  double best = 1e9;
  for (int pass = atoi(argv[3]); pass > 0; pass--) {
    double start = seconds();
    valid = 0;
    for (size_t at = 0; at < addresses; at++) {
      CivitasVerdict verdict;
      count = ends[at + 1] - ends[at];
      if (civitas_validate(database, NULL, elements + ends[at], count, 0, &verdict)) return 2;
      valid += verdict.is_valid;
    }
    double taken = seconds() - start;
    best = taken < best ? taken : best;
  }
  printf("C:%zu:%f\n", valid, best);
  civitas_close(database);
}
