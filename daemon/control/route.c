#include "control/route.h"

#include <string.h>

static bool fail_as_too_long(struct error *error)
{
    return error_set(error, ERROR_BAD_REQUEST, "a frame may be %d bytes long at most", FRAME_MAX);
}

static bool take_command(const struct protocol *protocol, const struct raw_frame *given,
                         int *address, struct wire_text *command, struct error *error)
{
    struct wire_text text;
    if (given->frame ? given->cut == CUT_TOO_LONG : strlen(given->command) > FRAME_MAX)
        return fail_as_too_long(error);
    if (given->frame &&
        (given->cut != CUT_FRAME || !protocol->requests.unwrap(given->frame, &text)))
        return error_set(error, ERROR_BAD_REQUEST,
                         "the bytes are not one whole frame of this protocol");
    if (given->command)
        text_copy(text.text, sizeof(text.text), given->command);
    bool addressed = protocol->take_address(text.text, address, command);
    if (!addressed && given->command) {
        *command = text;
        *address = ADDRESS_NONE;
    }
    if (text_has_control(command->text))
        return error_set(error, ERROR_BAD_REQUEST, "the command holds a control character");
    if (!addressed && !given->command)
        return error_set(error, ERROR_BAD_REQUEST, "the frame lacks its address");
    return protocol->is_well_formed(command->text) ||
           error_set(error, ERROR_BAD_REQUEST, "the command is empty, or is none of this protocol");
}

/* Where a frame to all is answered, that is how most drivers address a single projector. */
static bool means_whoever_is_there(const struct projector *projector, int address)
{
    return address == ADDRESS_ALL && protocol_of(projector->model)->answers_broadcasts;
}

static bool check_address(const struct port *port, const struct projector *projector, int address,
                          struct error *error)
{
    const struct port_config *config = port->config;
    if (projector)
        return address == ADDRESS_NONE || address == projector->config->address ||
               means_whoever_is_there(projector, address) ||
               error_set(error, ERROR_BAD_REQUEST, "the command has an address that is not %s's",
                         projector->config->id);
    bool chain = config->projector_count > 1 || !config->broadcast;
    return !chain || address != ADDRESS_NONE || !config->model->addressable ||
           error_set(error, ERROR_BAD_REQUEST, "a frame on a chain needs an address");
}

bool route_frame(const struct port *port, const struct projector *projector,
                 const struct raw_frame *given, int *address, struct wire_text *command,
                 struct error *error)
{
    const struct protocol *protocol =
        protocol_of(projector ? projector->model : port->config->model);
    if (!take_command(protocol, given, address, command, error) ||
        !check_address(port, projector, *address, error))
        return false;
    if (projector && projector->config->address != ADDRESS_NONE)
        *address = projector->config->address;
    return strlen(protocol->add_address(*address, "").text) + strlen(command->text) <= FRAME_MAX ||
           fail_as_too_long(error);
}

/* The unit that is alone on its line answers to whatever address it has. Others are paced as the
 * port's model, though nothing is known of them. */
struct station *route_station(struct port *port, int address)
{
    const struct port_config *config = port->config;
    const struct projector_config *first = config->projectors;
    if (first && (!first->address || address == ADDRESS_NONE || address == ADDRESS_ALL))
        return line_find_station(port->line, first->address);
    struct station *station = line_find_station(port->line, address);
    return station ? station
                   : line_set_station(port->line, address, config->model,
                                      first ? &first->timing : &config->model->timing);
}
