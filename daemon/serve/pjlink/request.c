#include "serve/pjlink/request.h"

#include "base/text.h"

#include <ctype.h>
#include <string.h>

static bool is_body(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]))
        length++;
    return length == PJLINK_BODY_LENGTH && text[length] == ' ';
}

/* 5d8409bc1c3fa39749434aa3a5c38682%1POWR 1
 * proof, "%", class, body, a space, parameter */
bool pjlink_request_parse(struct pjlink_request *request, const char *line)
{
    const char *mark = strchr(line, '%');
    if (!mark || mark - line > PJLINK_PROOF_MAX || !isdigit((unsigned char)mark[1]))
        return false;
    const char *body = mark + 2;
    if (!is_body(body))
        return false;
    const char *parameter = body + PJLINK_BODY_LENGTH + 1;
    if (!parameter[0] || strlen(parameter) > PJLINK_PARAMETER_MAX)
        return false;

    request->class = mark[1] - '0';
    text_copy(request->proof, (size_t)(mark - line) + 1, line);
    text_copy(request->body, sizeof(request->body), body);
    text_to_upper(request->body);
    text_copy(request->parameter, sizeof(request->parameter), parameter);
    return true;
}
