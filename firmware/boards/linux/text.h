/* Strings, and messages for the user. */
#ifndef TEXT_H
#define TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_NUMBER_BYTES 11

/* Strings that are to be joined. */
#define TEXT(...) ((const char *const[]){__VA_ARGS__, NULL})

/* What follows `start` in `text`, or NULL if it starts otherwise. */
const char *text_after(const char *text, const char *start);
bool text_equal(const char *a, const char *b);
const char *text_of_number(uint32_t number, char digits[TEXT_NUMBER_BYTES]);

/* Returns the length. What does not fit is cut off. */
size_t text_join(char *to, size_t room, const char *const *parts);

/* A line on stdout, and one on stderr. */
void text_print(const char *const *parts);
void text_notice(const char *const *parts);

/* Says what failed, why if `result` is a system call's error, and what to do. */
void text_error(const char *const *what, long result, const char *remedy);

/* The same, and then ends the program. */
_Noreturn void text_fail(const char *const *what, long result, const char *remedy);

#endif
