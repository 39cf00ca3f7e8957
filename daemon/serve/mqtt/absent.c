/* Replaces the other files of this folder in a build without libmosquitto. Such a build refuses
 * a configuration with an mqtt section when it reads the file, so there is nothing to do here. */
#include "serve/mqtt/mqtt.h"

bool mqtt_check(const struct config *config, struct error *error)
{
    return true;
}

struct mqtt *mqtt_create(struct clock *clock)
{
    return NULL;
}

void mqtt_destroy(struct mqtt *mqtt)
{
}

bool mqtt_prepare(struct mqtt *mqtt, const struct config *config, struct error *error)
{
    return true;
}

void mqtt_serve(struct mqtt *mqtt, struct site *site)
{
}

void mqtt_stop(struct mqtt *mqtt)
{
}

bool mqtt_is_quiet(const struct mqtt *mqtt)
{
    return true;
}
