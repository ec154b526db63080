// Prints what every function of the C library answers, for comparison with the other languages.
// It reads one address a line, as EL=VALUE separated by tabs.

#define _GNU_SOURCE
#undef NDEBUG
#include <assert.h>
#include <civitas.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OK(call) assert((call) == CIVITAS_STATUS_OK)
#define REFUSED(call, cause) \
  assert((call) == CIVITAS_STATUS_BAD_ARGUMENT && strstr(civitas_last_error(), cause))

static const char SOS[] = "urn:service:sos";

static void print_names(const CivitasElement *address, uint64_t mask) {
  for (; mask; mask >>= 1, address++) {
    if (mask & 1) printf("%s ", address->name);
  }
  printf("|");
}

static void print_mapping(CivitasMapping *mapping) {
  printf("%s|", mapping ? mapping->uris[0] : "");
  civitas_free_mapping(mapping);
}

static bool print_key(const CivitasRecord *record, void *left) {
  assert(record->count > 0 && !isnan(record->latitude) && !strcmp(record->source, "points"));
  printf("%s ", record->key);
  return --*(int *)left > 0;
}

static bool check_parity(const CivitasRecord *record, void *seen) {
  assert(record->parity == (record->from % 2 ? 'O' : 'E'));
  return ++*(int *)seen;
}

static bool print_change_set(const CivitasChangeSet *set, void *last) {
  printf("%s %" PRId64, set->id, set->effective);
  for (size_t i = 0; i < set->count; i++) {
    printf(" %s=%s", set->elements[i].name, set->elements[i].value);
  }
  printf("\n");
  strcpy(last, set->id);
  return true;
}

static void *share(void *database) {
  const CivitasElement town = {"A3", "Alder"};
  for (int i = 0; i < 50; i++) {
    uint64_t count;
    bool changed = true;
    OK(civitas_refresh(database, &changed));
    OK(civitas_count(database, NULL, &town, 1, CIVITAS_POINTS, &count));
    assert(count > 0 && !changed);
  }
  return NULL;
}

static void misuse(CivitasDatabase *database) {
  CivitasDatabase *other = NULL;
  CivitasResponder *responder;
  CivitasMapping *mapping;
  CivitasVerdict verdict;
  uint64_t count;
  const CivitasElement bad[] = {{"RD", "a"}, {"rd", "b"}, {"RD", "\xff"}, {"RD", NULL}, {"X", ""}};
  assert(civitas_open("/dev/null/none", &other) == CIVITAS_STATUS_NOT_A_DATABASE && !other);
  REFUSED(civitas_open(NULL, &other), "null");
  REFUSED(civitas_refresh(NULL, NULL), "null");
  REFUSED(civitas_validate(database, NULL, bad, 1, CIVITAS_LENIENT, NULL), "null");
  REFUSED(civitas_validate(database, NULL, NULL, 1, CIVITAS_LENIENT, &verdict), "null");
  REFUSED(civitas_validate(database, NULL, bad, 2, CIVITAS_LENIENT, &verdict), "twice");
  REFUSED(civitas_validate(database, NULL, bad + 2, 1, CIVITAS_LENIENT, &verdict), "UTF-8");
  REFUSED(civitas_validate(database, NULL, bad + 3, 1, CIVITAS_LENIENT, &verdict), "null");
  REFUSED(civitas_validate(database, NULL, bad, 1, 7, &verdict), "policy");
  REFUSED(civitas_count(database, NULL, bad + 4, 1, CIVITAS_POINTS, &count), "civic element");
  REFUSED(civitas_route_address(database, NULL, bad + 4, 1, SOS, &mapping), "civic element");
  REFUSED(civitas_match(database, NULL, NULL, 0, CIVITAS_POINTS, NULL, NULL), "null");
  REFUSED(civitas_route_point(database, NULL, NAN, 0, 0, SOS, &mapping), "latitude");
  REFUSED(civitas_new_responder("nodot", CIVITAS_STRICT, &responder), "server name");
  assert(civitas_poll(database, "x", print_change_set, NULL) == CIVITAS_STATUS_UNKNOWN_CURSOR);
  OK(civitas_validate(database, &(CivitasWhen){INT64_MIN, INT64_MIN}, bad + 4, 1, 0, &verdict));
  assert(!verdict.is_valid && verdict.unchecked == 1);
  const CivitasElement parts[] = {{"LMKP", "Town"}, {"LMKP", "Hall"}};
  OK(civitas_validate(database, NULL, parts, 2, CIVITAS_LENIENT, &verdict));
  civitas_close(NULL);
  civitas_free_reply(NULL);
  civitas_free_responder(NULL);
}

// Arguments: the database, as_of, known_at and a LoST request.
int main(int argc, char **argv) {
  assert(argc == 5);
  const CivitasWhen when = {atoll(argv[2]), atoll(argv[3])};
  CivitasDatabase *database;
  CivitasMapping *mapping;
  OK(civitas_open(argv[1], &database));
  OK(civitas_verify(database));
  assert(strchr(civitas_version(), '.'));

  for (char line[1000]; fgets(line, sizeof line, stdin); printf("\n")) {
    CivitasElement address[20];
    size_t count = 0;
    for (char *pair = strtok(line, "\t\n"); pair; pair = strtok(NULL, "\t\n"), count++) {
      address[count].name = strsep(&pair, "=");
      address[count].value = pair;
    }
    for (uint32_t policy = CIVITAS_LENIENT; policy <= CIVITAS_STRICT; policy++) {
      CivitasVerdict verdict;
      OK(civitas_validate(database, &when, address, count, policy, &verdict));
      assert(verdict.is_valid == !*verdict.invalid);
      printf("%s|", verdict.invalid);
      print_names(address, verdict.valid);
      print_names(address, verdict.unchecked);
    }
    OK(civitas_route_address(database, &when, address, count, SOS, &mapping));
    print_mapping(mapping);
    uint64_t matches;
    OK(civitas_count(database, &when, address, count, CIVITAS_POINTS, &matches));
    printf("%" PRIu64 "|", matches);
    OK(civitas_match(database, &when, address, count, CIVITAS_POINTS, print_key, &(int){2}));
  }
  OK(civitas_route_point(database, &when, 44.01, -72.52, 0, SOS, &mapping));
  print_mapping(mapping);
  OK(civitas_route_point(database, &when, 0, 0, 50, SOS, &mapping));
  print_mapping(mapping);
  printf("\n");

  int ranges = 0;
  OK(civitas_match(database, NULL, NULL, 0, CIVITAS_RANGES, check_parity, &ranges));
  assert(ranges > 1);

  char last[64];
  OK(civitas_poll(database, NULL, print_change_set, last));
  OK(civitas_poll(database, last, print_change_set, NULL));
  CivitasResponder *responder;
  CivitasReply *reply;
  OK(civitas_new_responder("lost.example.org", CIVITAS_LENIENT, &responder));
  OK(civitas_respond_to_get(responder, database, "/PlannedChangePoll", &reply));
  printf("%d %s %s\n", reply->status, reply->media_type, reply->body);
  civitas_free_reply(reply);
  OK(civitas_respond(responder, database, (uint8_t *)argv[4], strlen(argv[4]), &reply));
  assert(!reply->failure && !strcmp(reply->result, "valid"));
  printf("%d %s %s", reply->status, reply->media_type, reply->body);
  civitas_free_reply(reply);
  civitas_free_responder(responder);

  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, share, database);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  misuse(database);
  civitas_close(database);
}
