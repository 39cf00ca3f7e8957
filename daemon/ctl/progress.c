#include "ctl/progress.h"

#include "ctl/show.h"

void progress_print(struct progress *progress, const char *id, const json_t *counts)
{
    double done = json_number_value(json_object_get(counts, "done"));
    double total = json_number_value(json_object_get(counts, "total"));
    if (done < 0 || done > total || total <= 0)
        return;
    int percent = (int)(done / total * 100);
    if (percent / 10 < progress->next_tenth)
        return;
    progress->next_tenth = percent / 10 + 1;
    print_line(stderr, "%s: %d%%", id, percent);
}
