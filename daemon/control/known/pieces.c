#include "control/known/pieces.h"

#include "control/known/repertoire.h"

/* A unit with fewer items refuses the read of the next, or meets it with silence. */
static bool is_settled(const struct reading *reading, usec since)
{
    return reading->value ? reading->read_at >= since
                          : reading->failures > 0 && reading->tried_at >= since;
}

const struct control *pieces_find_missing(const struct state *state, const struct control *whole,
                                          usec since)
{
    for (const struct control *piece = whole->pieces;
         piece && piece < whole->pieces + whole->piece_count; piece++) {
        if (repertoire_is_worth_reading(state, piece) &&
            !is_settled(state_reading(state, piece), since))
            return piece;
    }
    return NULL;
}

void pieces_join(struct state *state, const struct control *whole)
{
    struct reading *joined = readings_get(&state->readings, whole);
    if (pieces_find_missing(state, whole, LONG_AGO))
        return;
    json_t *list = json_array();
    usec read_at = NEVER;
    for (size_t i = 0; i < whole->piece_count; i++) {
        const struct reading *piece = state_reading(state, &whole->pieces[i]);
        if (piece->value && whole->pieces[i].position == json_array_size(list)) {
            json_array_append(list, piece->value);
            read_at = earlier(read_at, piece->read_at);
        }
    }
    if (json_array_size(list) == 0) {
        json_decref(list);
        return;
    }
    readings_store(&state->readings, joined, list);
    joined->read_at = joined->seen_at = read_at;
}
