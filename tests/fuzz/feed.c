/* A calendar feed. It gives either an error that is fit to show, or bookings that are in order,
 * apart, and inside the window. */
#include "fuzz.h"

#include "helper/feed.h"

enum {
    FROM = 1805673600, /* 2027-03-22, a week before summer time begins in Europe */
    UNTIL = FROM + 14 * 86400,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    json_t *request = json_pack("{si si s[{} {ss si}]}", "from", FROM, "until", UNTIL, "rooms",
                                "location", "Hall 1", "join", 1800);
    json_t *bookings = feed_list_bookings((const char *)data, size, request, &error), *booking;
    json_int_t last_room = -1, last_end = 0, room, start, end;
    size_t i;
    if (!bookings)
        require_message(&error);
    json_array_foreach(bookings, i, booking) {
        REQUIRE(json_unpack(booking, "[III]", &room, &start, &end) == 0);
        REQUIRE(room <= 1 && start < end && start < UNTIL && end > FROM);
        REQUIRE(room > last_room || (room == last_room && start > last_end));
        last_room = room;
        last_end = end;
    }
    json_decref(bookings);
    json_decref(request);
    return 0;
}
