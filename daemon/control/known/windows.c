#include "control/known/windows.h"

void windows_init(struct windows *windows)
{
    *windows =
        (struct windows){LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO};
}

void windows_note_start(struct windows *windows, const struct timing *timing, usec at)
{
    windows->starting = at + timing->after_power_on;
    windows->other_patience = later(windows->other_patience, windows->starting);
}

void windows_note_switch(struct windows *windows, const struct timing *timing, usec at)
{
    windows->switching = at + timing->after_input;
}

static void be_unsure_until(struct windows *windows, usec until)
{
    windows->unsure = later(windows->unsure, until);
    windows->other_patience = later(windows->other_patience, until);
}

void windows_note_ignorance(struct windows *windows, const struct timing *timing, usec at)
{
    be_unsure_until(windows, at + later(timing->after_power_on, timing->after_input));
}

void windows_note_busy(struct windows *windows, const struct timing *timing, usec at)
{
    be_unsure_until(windows, at + timing->after_input);
}

usec windows_patience(const struct windows *windows)
{
    return later(later(windows->power_patience, windows->input_patience), windows->other_patience);
}
