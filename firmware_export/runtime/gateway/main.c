/* restvolt-gateway: an export for a Linux machine that cannot install Python. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "screening.h"

#ifdef EXPORTED_MODEL
#include "table.h"
#endif

static const char USAGE[] =
    "Usage: restvolt-gateway < WINDOWS.csv\n"
    "       restvolt-gateway [OPTIONS] < SAMPLES.jsonl\n"
    "\n"
    "Prints what restvolt predict prints for a clean window table, or what restvolt run prints for\n"
    "JSON lines. The input is JSON lines if it begins with { or if any option is given,\n"
    "and always if the export has no model.\n"
    "\n"
    "  --samples          The input is JSON lines, however it begins.\n"
    "  --cells N          Cells in series. [default: as the samples show]\n"
    "  --capacity-ah X    Capacity of the cells in parallel, when new. [default: one like those in "
    "training]\n"
    "  --start-cycle N    The cycle that a used pack is on. [default: 1]\n"
    "  --dead-band-a X    A current up to this counts as rest. [default: a fifth of the cut-off current]\n"
    "  --temperature-c X  For samples that have no temperature.\n"
    "  --state FILE       Keep the state here, and go on from it at the next start.\n";

/* Takes the option at `words`, as --name VALUE or --name=VALUE, and returns how many words that was. */
static int take_option(char **words, options *given)
{
    const struct {
        const char *name;
        double *value, low, high;
        bool is_count;
    } known[] = {
        {"--cells", &given->cells, 1, MAX_CELLS, true},
        {"--capacity-ah", &given->capacity_ah, 0.0001, 2000, false},
        {"--start-cycle", &given->start_cycle, 0, 1000000, true},
        {"--dead-band-a", &given->dead_band_a, 0, 2000, false},
        {"--temperature-c", &given->temperature_c, -39, 100, false},
    };
    const size_t length = strcspn(words[0], "=");
    const char *const text = words[0][length] ? words[0] + length + 1 : words[1];
    if (length == strlen("--state") && strncmp(words[0], "--state", length) == 0) {
        if (!text || !*text) {
            refuse("--state needs a file.");
        }
        given->state_path = text;
        return words[0][length] ? 1 : 2;
    }
    for (size_t index = 0; index < sizeof known / sizeof known[0]; index++) {
        if (length == strlen(known[index].name) && strncmp(words[0], known[index].name, length) == 0) {
            double value = 0;
            if (!text || !parse_number(text, &value) ||
                !(known[index].low <= value && value <= known[index].high) ||
                (known[index].is_count && value != (int32_t)value)) {
                refuse("%s needs a %snumber from %.7g to %.7g.", known[index].name,
                       known[index].is_count ? "whole " : "", known[index].low, known[index].high);
            }
            *known[index].value = value;
            return words[0][length] ? 1 : 2;
        }
    }
    if (strcmp(words[0], "--samples") != 0) {
        refuse("There is no option %s. The input goes to standard input; see --help.", words[0]);
    }
    return 1;
}

#ifdef EXPORTED_MODEL
/* The first character after a byte-order mark and spaces, which is left to be read. */
static int first_character(void)
{
    int byte = getchar();
    if (byte == 0xEF && (getchar() != 0xBB || getchar() != 0xBF)) {
        refuse("The input begins with neither a header nor a JSON object.");
    } else if (byte == 0xEF) {
        byte = getchar();
    }
    while (byte == ' ') {
        byte = getchar();
    }
    return ungetc(byte, stdin);
}
#endif

int main(int count, char **words)
{
    const double none = (double)NAN;
    options given = {none, none, none, none, none, NULL};
    for (int index = 1; index < count; index += take_option(words + index, &given)) {
        if (strcmp(words[index], "-h") == 0 || strcmp(words[index], "--help") == 0) {
            fputs(USAGE, stdout);
            return 0;
        }
    }
#ifdef EXPORTED_MODEL
    if (count == 1 && first_character() != '{') {
        predict_table();
        return 0;
    }
#endif
    follow_samples(&given);
    return 0;
}
