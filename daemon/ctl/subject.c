#include "ctl/subject.h"

#include "ctl/show.h"

#include <string.h>

json_t *subject_find(const struct job *job, const char *id)
{
    json_t *subject = client_get(job->client, path_of("/projectors/*", id), "id");
    if (subject || job->failure->status != EXIT_UNKNOWN_NAME)
        return subject;
    struct failure no_projector = *job->failure;
    *job->failure = (struct failure){0};
    subject = client_get(job->client, path_of("/groups/*", id), "members");
    /* If it is neither, the complaint about a group is better only where it has a suggestion. */
    if (job->failure->status == EXIT_UNKNOWN_NAME && !strstr(job->failure->message, "did you mean"))
        failure_from_answer(job->failure, no_projector.answer);
    failure_clear(&no_projector);
    return subject;
}

json_t *subject_find_projector(const struct job *job, const char *id)
{
    json_t *subject = subject_find(job, id);
    if (!subject_is_group(subject))
        return subject;
    failure_set(job->failure, EXIT_USAGE, "%s is a group; name one of its projectors: %s", id,
                show_list(json_object_get(subject, "members"), show_value).text);
    json_decref(subject);
    return NULL;
}

bool subject_is_group(const json_t *subject)
{
    return json_object_get(subject, "members");
}

const char *subject_collection(const json_t *subject)
{
    return subject_is_group(subject) ? "groups" : "projectors";
}

json_t *subject_projectors(json_t *subject)
{
    return subject_is_group(subject) ? json_incref(json_object_get(subject, "projectors"))
                                     : json_pack("[O]", subject);
}
