/* A projector's inputs under PJLink's codes, such as 31: the kind of signal, then 1 to 9 and A to
 * Z. Installers write these codes into their programs, so the way they are given out cannot change.
 */
#pragma once

#include "control/projector.h"

enum {
    PJLINK_INPUTS_MAX = 32 /* as many as fit the reply to INST */
};

struct pjlink_input {
    char code[3];
    const struct choice *choice;
    bool listed;     /* INST lists it. The others can be selected all the same */
    bool reportable; /* INPT ? may give it in place of its slot */
};

struct pjlink_inputs {
    struct pjlink_input at[PJLINK_INPUTS_MAX]; /* in the order of their codes */
    size_t count;
};

/* Class 1 has the same codes as class 2, less those with a letter. */
void pjlink_inputs_list(struct pjlink_inputs *inputs, const struct projector *projector, int class);

/* In any letter case. NULL if there is none. */
const struct pjlink_input *pjlink_inputs_by_code(const struct pjlink_inputs *inputs,
                                                 const char *code);
/* The closest entry for an input and its source, or NULL. Either name may be NULL. */
const struct pjlink_input *pjlink_inputs_by_name(const struct pjlink_inputs *inputs,
                                                 const char *input, const char *source);
