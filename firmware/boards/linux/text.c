#include "text.h"

#include "kernel.h"

#define LINE_BYTES 5000 /* A path, and words around it. */

const char *text_after(const char *text, const char *start) {
    for (; *start != '\0'; start++, text++) {
        if (*text != *start) {
            return NULL;
        }
    }
    return text;
}

bool text_equal(const char *a, const char *b) {
    const char *rest = text_after(a, b);
    return rest != NULL && *rest == '\0';
}

const char *text_of_number(uint32_t number, char digits[TEXT_NUMBER_BYTES]) {
    char *first = digits + TEXT_NUMBER_BYTES - 1;
    *first = '\0';
    do {
        *--first = (char)('0' + number % 10);
    } while (number /= 10);
    return first;
}

size_t text_join(char *to, size_t room, const char *const *parts) {
    size_t length = 0;
    for (; *parts != NULL; parts++) {
        for (const char *c = *parts; *c != '\0' && length + 1 < room; c++) {
            to[length++] = *c;
        }
    }
    to[length] = '\0';
    return length;
}

static void write_line(long file, const char *const *parts) {
    char line[LINE_BYTES];
    size_t length = text_join(line, sizeof line, parts);
    line[length] = '\n';
    KERNEL(write, file, (long)line, (long)length + 1);
}

void text_print(const char *const *parts) {
    write_line(1, parts);
}

void text_notice(const char *const *parts) {
    write_line(2, parts);
}

static const char *reason(long result) {
    switch (-result) {
    case ENOENT:
        return ": it does not exist";
    case EACCES:
    case EPERM:
        return ": permission denied";
    case EBUSY:
    case EADDRINUSE:
        return ": it is in use";
    case EADDRNOTAVAIL:
        return ": this computer has no such address";
    case EISDIR:
        return ": it is a folder";
    case ENOSPC:
        return ": the disk is full";
    case EROFS:
        return ": the disk is read-only";
    default:
        return result < 0 ? NULL : "";
    }
}

void text_error(const char *const *what, long result, const char *remedy) {
    char cause[LINE_BYTES], digits[TEXT_NUMBER_BYTES];
    const char *why = reason(result);
    text_join(cause, sizeof cause, what);
    text_notice(TEXT("error: ", cause, why ? why : ": errno ",
                     why ? "" : text_of_number((uint32_t)-result, digits), ".\n       ", remedy));
}

void text_fail(const char *const *what, long result, const char *remedy) {
    text_error(what, result, remedy);
    for (;;) {
        KERNEL(exit_group, 2);
    }
}
