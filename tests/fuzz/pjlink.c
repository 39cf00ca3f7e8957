/* Fuzzes the lines that a PJLink client sends. The input is a model id, the projector's name,
 * and then the client's lines. A line that starts with ! is a console command for the simulated
 * projector, which is polled afterwards. Every answer must have a form that the specification
 * allows. */
#include "fuzz.h"

#include "base/text.h"
#include "control/site.h"
#include "protocol/frame.h"
#include "protocol/pjlink_digest.h"
#include "serve/pjlink/commands.h"
#include "sim/chain.h"

#include <regex.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *body, *pattern;
    size_t length_max;
    int class; /* 0 for both */
} shapes[] = {
    {"POWR", "^[0-3]$", 1},
    {"INPT", "^[1-5][1-9]$", 2, 1},
    {"INPT", "^[1-6][1-9A-Z]$", 2, 2},
    {"AVMT", "^(11|21|30|31)$", 2},
    {"ERST", "^[0-2]{6}$", 6},
    {"LAMP", "^[0-9]{1,5} [01]( [0-9]{1,5} [01])*$", 65},
    {"INST", "^[1-5][1-9]( [1-5][1-9])*$", 95, 1},
    {"INST", "^[1-6][1-9A-Z]( [1-6][1-9A-Z])*$", 95, 2},
    {"NAME", "", 64},
    {"SNUM", "^[ -~]*$", 32},
    {"FILT", "^[0-9]+$", 5},
    {"FREZ", "^[01]$", 1},
};

static void require_answer(const struct pjlink_request *request, const char *answer)
{
    static regex_t compiled[COUNT_OF(shapes)];
    static size_t compiled_count;
    for (; compiled_count < COUNT_OF(shapes); compiled_count++)
        REQUIRE(regcomp(&compiled[compiled_count], shapes[compiled_count].pattern,
                        REG_EXTENDED | REG_NOSUB) == 0);

    REQUIRE(!text_has_control(answer) && !strchr(answer, '='));
    require_json(json_string(answer));
    for (size_t i = 0; i < COUNT_OF(shapes) && !text_starts_with(answer, "ERR"); i++) {
        if (strcmp(shapes[i].body, request->body) == 0 &&
            (!shapes[i].class || shapes[i].class == request->class))
            REQUIRE(strlen(answer) <= shapes[i].length_max &&
                    regexec(&compiled[i], answer, 0, NULL, 0) == 0);
    }
}

/* The parsed request must rebuild to the same line, so that the parser loses nothing. */
static void require_round_trip(const struct pjlink_request *request, const char *line)
{
    char rebuilt[FRAME_MAX + 1];
    snprintf(rebuilt, sizeof(rebuilt), "%s%%%d%s %s", request->digest, request->class,
             request->body, request->parameter);
    REQUIRE(strcasecmp(rebuilt, line) == 0);
}

/* A projector must belong to a site and a port. Their event loop is never run. */
static struct port *idle_port(void)
{
    static struct site *site;
    struct error error;
    if (!site) {
        struct config *config = config_parse("fuzz.yaml", "ports: {line: {device: /none}}", &error);
        REQUIRE(config);
        site = site_create(clock_create(), config, NULL);
    }
    return site->ports[0];
}

static void run_console_command(struct bench *bench, const char *command)
{
    struct error error;
    /* "babble" is skipped, because the simulator would never stop sending. */
    if (strcasestr(command, "babble") || !chain_run_order(&bench->chain, command, &error))
        return;
    for (size_t i = 0; i < bench->model->control_count; i++) {
        const struct control *control = &bench->model->controls[i];
        if (control->poll != POLL_NEVER)
            bench_send(bench, control->get);
    }
}

static void run_request(struct bench *bench, struct projector *projector, const char *line)
{
    static const struct pjlink_challenge challenge = {"498e4a67",
                                                      "3db25e10f69c47a85adb24cf361897e0"};
    struct pjlink_request request;
    if (!pjlink_request_parse(&request, line))
        return;
    require_round_trip(&request, line);
    REQUIRE(!pjlink_digest_verify(request.digest, &challenge, "no seed has this password"));

    projector->state = bench->state;
    const struct control *missing = pjlink_command_missing_reading(&request, projector);
    if (missing)
        bench_send(bench, missing->get);
    projector->state = bench->state;

    struct pjlink_value answer;
    json_t *settings = pjlink_command_interpret(&request, projector, &answer);
    if (settings)
        bench_write(bench, settings);
    else
        require_answer(&request, answer.text);
    json_decref(settings);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {(const char *)data, size};
    const struct model *model = input_take_model(&input);
    struct wire_text name = input_text(input_take(&input, '\n'));
    struct port *port = idle_port();
    struct input_label label = {
        model->input->type.choices[model->input->type.choice_count - 1].name, name.text};
    struct projector_config config = {"p",          name.text,        model,
                                      port->config, .labels = &label, .label_count = 1};
    struct projector projector = {port, .config = &config, .model = model};
    struct bench bench;
    bench_init(&bench, model);

    struct framer framer = {0};
    for (size_t i = 0; i < input.size; i++) {
        struct wire_text line;
        if (!lines_push(&framer, input.bytes[i], &line))
            continue;
        if (line.text[0] == '!')
            run_console_command(&bench, line.text + 1);
        else
            run_request(&bench, &projector, line.text);
    }
    bench_finish(&bench);
    return 0;
}
