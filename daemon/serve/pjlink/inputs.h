/* Assigns PJLink's two-character codes to a projector's inputs. The first character is the kind
 * of signal, and the second counts the inputs of that kind from 1 to 9 and then A to Z, so 31 is
 * the first digital input. Installers write these codes into their control programs, so the
 * order in which codes are assigned must never change. */
#pragma once

#include "control/projector.h"

enum {
    PJLINK_INPUTS_MAX = 32 /* as many as fit into the reply to INST */
};

struct pjlink_input {
    char code[3];
    const struct choice *choice;
    /* INST lists this input. An input that is not listed can still be selected. */
    bool listed;
    /* For a slot with a source, such as input2_hdmi: "INPT ?" may answer with this code instead
     * of the code of the slot. */
    bool reportable;
};

struct pjlink_inputs {
    struct pjlink_input at[PJLINK_INPUTS_MAX]; /* sorted by code */
    size_t count;
};

/* Fills in the inputs that a client of this class sees. Class 1 has the same codes as class 2,
 * except those with a letter and those of internal inputs. */
void pjlink_inputs_list(struct pjlink_inputs *inputs, const struct projector *projector, int class);

/* Finds an input by its code, in either letter case. Returns NULL if there is no such input. */
const struct pjlink_input *pjlink_inputs_by_code(const struct pjlink_inputs *inputs,
                                                 const char *code);
/* Finds the reportable entry for this input with this source, or else the entry for the input
 * alone. Returns NULL if neither exists. Either name may be NULL. */
const struct pjlink_input *pjlink_inputs_by_name(const struct pjlink_inputs *inputs,
                                                 const char *input, const char *source);
