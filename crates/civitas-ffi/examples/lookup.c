// Validates and routes an address, today and on a day to come:
//
//     lookup county.db 2131-03-02 A3=Alder RD=Maple HNO=12

#define _GNU_SOURCE
#include <civitas.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void check(CivitasStatus status) {
  if (status != CIVITAS_STATUS_OK) {
    fprintf(stderr, "error: %s\n", civitas_last_error());
    exit(2);
  }
}

static void report(const CivitasDatabase *database, const CivitasWhen *when,
                   const CivitasElement *address, size_t count) {
  CivitasVerdict verdict;
  CivitasMapping *mapping;
  check(civitas_validate(database, when, address, count, CIVITAS_LENIENT, &verdict));
  check(civitas_route_address(database, when, address, count, "urn:service:sos", &mapping));
  printf("%s%s, served by %s\n", verdict.is_valid ? "valid" : "invalid ", verdict.invalid,
         mapping && mapping->uri_count ? mapping->uris[0] : "nobody");
  civitas_free_mapping(mapping);
}

int main(int argc, char **argv) {
  struct tm day = {0};
  if (argc < 4 || argc > 35 || !strptime(argv[2], "%F", &day)) {
    fprintf(stderr, "usage: lookup DB YYYY-MM-DD EL=VALUE...\n");
    return 2;
  }
  CivitasElement address[32];
  size_t count = 0;
  for (char **word = argv + 3; *word; word++, count++) {
    address[count].name = strsep(word, "=");
    address[count].value = *word;
  }

  CivitasDatabase *database;
  check(civitas_open(argv[1], &database));
  report(database, NULL, address, count);
  report(database, &(CivitasWhen){.as_of = timegm(&day) * INT64_C(1000000)}, address, count);
  civitas_close(database);
}
