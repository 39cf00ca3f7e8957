#include "model/serial_format.h"

const char *const parity_names[] = {"unset", "none", "even", "odd", NULL};

struct serial_format serial_format_read(struct reader *reader, const struct node *map)
{
    return (struct serial_format){
        read_choice(reader, node_get(map, "parity"), parity_names + 1, -1) + 1,
        (int)read_integer(reader, node_get(map, "stop_bits"), 1, 2, 0)};
}

struct serial_format serial_format_or(struct serial_format format, struct serial_format fallback)
{
    return (struct serial_format){format.parity ? format.parity : fallback.parity,
                                  format.stop_bits ? format.stop_bits : fallback.stop_bits};
}
