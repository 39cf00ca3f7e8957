/* The equipment that lectures are held with. Commands and times are the specifications'. */
#pragma once

#include "config/config.h"

enum {
    UNITS_MAX = 3,
    SENDERS = 3,
};

enum {
    VARIANT_BAUD = 1, /* a reload that changes it makes the port anew */
    VARIANT_ECHO = 2,
    VARIANTS = 4,
};

/* How to talk to one family of projectors. */
struct dialect {
    const char *inputs[3]; /* the last is left to raw clients */
    const char *setting;   /* a number from 0 to 9 that is read, or NULL */
    const char *keys[SENDERS], *key_frames[SENDERS]; /* each sender has its own, or none has */
    const char *hold, *hold_frame;                   /* or NULL */
    const char *raw_writes[5], *raw_reads[4];
};

struct room {
    struct {
        const char *model;
        const struct dialect *dialect;
    } units[UNITS_MAX];
    const char *habits[2]; /* orders for the simulator */
    const char *pin;       /* that it asks for, or NULL */
};

/* A seed's remainder picks one. */
extern const size_t room_count;
extern const struct room rooms[];

size_t room_size(const struct room *room);
/* The port "line", the projectors "p1" and so on, and the group "all". */
struct config *room_config(const struct room *room, unsigned variant);
/* Frees what the configurations share. */
void rooms_clean_up(void);
