/* The setups that scenarios run on: which projectors share the port, how they misbehave, and
 * which commands the test uses with them. Commands and times come from the vendors'
 * specifications. */
#pragma once

#include "config/config.h"

enum {
    UNITS_MAX = 3,
    SENDERS = 3,
};

enum {
    VARIANT_BAUD = 1, /* A reload that changes the baud rate recreates the port. */
    VARIANT_ECHO = 2,
    VARIANT_AUTO_OFF = 4,
    VARIANTS = 8,
};

/* The idle time with VARIANT_AUTO_OFF. */
#define AUTO_OFF_TIME SECONDS(20)

/* The controls and raw commands that the test uses with one family of projectors. */
struct command_set {
    const char *inputs[3]; /* Operations never ask for the last input. */
    const char *setting;   /* A readable control that takes 0 to 9, or NULL. */
    /* A different key for each sender, so that a frame shows who asked. All NULL if there are
     * none. */
    const char *keys[SENDERS], *key_frames[SENDERS];
    /* A key that can be held, and its frame; or NULL. */
    const char *hold, *hold_frame;
    /* The first two writes are power on and power off. */
    const char *raw_writes[5], *raw_reads[4];
};

struct test_setup {
    struct {
        const char *model;
        const struct command_set *commands;
    } units[UNITS_MAX];
    const char *habits[2]; /* Console orders that give each simulated unit its quirks. */
    const char *pin;       /* The PIN that the units ask for, or NULL. */
    bool has_password;     /* The unit is a network projector that asks for one. */
};

/* Add new setups at the end: meson.build names some by their place. */
extern const size_t setup_count;
extern const struct test_setup setups[];

size_t setup_unit_count(const struct test_setup *setup);
/* Returns a configuration with the port "line", the projectors "p1", "p2" and so on, and the
 * group "all". The caller owns it. */
struct config *setup_config(const struct test_setup *setup, unsigned variant);
/* Frees the templates that the configurations share. Call after the last scenario. */
void setups_clean_up(void);
