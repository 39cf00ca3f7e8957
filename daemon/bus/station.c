#include "bus/station.h"

#include "bus/queue.h"

void station_set_owner(struct station *station, const struct station_handler *handler, void *owner)
{
    station->handler = handler;
    station->owner = owner;
}

void *station_owner(const struct station *station)
{
    return station->owner;
}

const struct model *station_model(const struct station *station)
{
    return station->model;
}

unsigned station_write_count(const struct station *station)
{
    return station->writes;
}

unsigned station_silences(const struct station *station)
{
    return station->silences;
}

usec station_missed_at(const struct station *station)
{
    return station->missed_at;
}
