#include "serial.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <termios.h>

#include "events.h"
#include "kernel.h"
#include "options.h"
#include "text.h"

static long line = -1, listener, far_end;
/* Sizes are powers of two, since the counts run free. */
static uint8_t incoming[4096], outgoing[8192];
static uint32_t received, taken, queued, sent;
static uint32_t marked, marked_us; /* The marked byte's number, and when it left. */

static void hang_up(void) {
    if (line >= 0) {
        KERNEL(close, line);
    }
    line = -1;
    sent = queued;
    events_watch(EVENT_BYTES, line, NULL);
}

/* As on a serial line, what finds no room is lost. */
static void receive(void) {
    uint8_t bytes[sizeof incoming];
    const long count = KERNEL(read, line, (long)bytes, sizeof bytes);
    for (long i = 0; i < count && received - taken < sizeof incoming; i++) {
        incoming[received++ % sizeof incoming] = bytes[i];
    }
    if (options.listen && count <= 0 && count != -EAGAIN) {
        hang_up();
    }
}

static void send_queued(void) {
    while (sent != queued) {
        marked_us = (int32_t)(sent - marked) > 0 ? marked_us : board_microseconds();
        const uint32_t at = sent % sizeof outgoing, to_end = (uint32_t)sizeof outgoing - at;
        const long from = (long)(outgoing + at), count = queued - sent < to_end ? queued - sent : to_end;
        const long done = options.listen ? KERNEL(sendto, line, from, count, MSG_NOSIGNAL)
                                         : KERNEL(write, line, from, count);
        if (done > 0) {
            sent += (uint32_t)done;
        } else if (!options.listen) {
            KERNEL(ioctl, far_end, TCFLSH, TCIFLUSH); /* Nobody reads, and the next host wants no backlog. */
            sent = queued;
        } else if (done == -EAGAIN) {
            return;
        } else {
            hang_up();
        }
    }
}

/* The newest caller gets the line. Otherwise a host whose network has gone would hold it for minutes. */
static void answer(void) {
    const int on = 1;
    const long caller = KERNEL(accept4, listener, 0, 0, SOCK_NONBLOCK);
    if (caller >= 0) {
        hang_up();
        line = caller;
        KERNEL(setsockopt, line, IPPROTO_TCP, TCP_NODELAY, (long)&on, sizeof on);
        events_watch(EVENT_BYTES, line, receive);
    }
}

static void open_tcp(void) {
    const int on = 1;
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = __builtin_bswap16(options.port)};
    socklen_t bytes = sizeof address;
    __builtin_memcpy(&address.sin_addr, options.address, sizeof options.address);
    listener = KERNEL(socket, AF_INET, SOCK_STREAM | SOCK_NONBLOCK);
    KERNEL(setsockopt, listener, SOL_SOCKET, SO_REUSEADDR, (long)&on, sizeof on);
    long result = listener < 0 ? listener : KERNEL(bind, listener, (long)&address, sizeof address);
    result = result < 0 ? result : KERNEL(listen, listener, 4);
    if (result < 0) {
        text_fail(TEXT("cannot listen on ", options.listen), result,
                  "Give --listen another port or address.");
    }
    KERNEL(getsockname, listener, (long)&address, (long)&bytes);
    events_watch(EVENT_CALLER, listener, answer);

    char digits[5][TEXT_NUMBER_BYTES];
    const char *part[5];
    for (uint32_t i = 0; i < 5; i++) {
        part[i] = text_of_number(i < 4 ? options.address[i] : __builtin_bswap16(address.sin_port), digits[i]);
    }
    text_print(TEXT("socket://", part[0], ".", part[1], ".", part[2], ".", part[3], ":", part[4]));
    if (options.address[0] != 127) {
        text_notice(TEXT("warning: anyone who can reach this port can read the EEG and replace the model."));
    }
}

static void open_pty(void) {
    char name[32], digits[TEXT_NUMBER_BYTES];
    unsigned number = 0, locked = 0;
    line = KERNEL(openat, AT_FDCWD, (long)"/dev/ptmx", O_RDWR | O_NOCTTY | O_NONBLOCK);
    KERNEL(ioctl, line, TIOCSPTLCK, (long)&locked);
    KERNEL(ioctl, line, TIOCGPTN, (long)&number);
    text_join(name, sizeof name, TEXT("/dev/pts/", text_of_number(number, digits)));
    /* The far end stays open here too, so that hosts can come and go. */
    far_end = line < 0 ? line : KERNEL(openat, AT_FDCWD, (long)name, O_RDWR | O_NOCTTY);
    if (far_end < 0) {
        text_fail(TEXT("cannot open a pty"), far_end, "Serve on TCP with --listen PORT.");
    }
    static const struct termios raw = {.c_cflag = B115200 | CS8 | CREAD | CLOCAL, .c_cc[VMIN] = 1};
    KERNEL(ioctl, far_end, TCSETS, (long)&raw);
    events_watch(EVENT_BYTES, line, receive);
    text_print(TEXT(name));
}

void serial_open(void) {
    (options.listen ? open_tcp : open_pty)();
}

/* The main loop reads until nothing is left, so this is where each pass sends, and looks for events. */
bool board_serial_read(uint8_t *byte) {
    if (taken == received) {
        send_queued();
        events_poll();
    }
    if (taken == received) {
        return false;
    }
    *byte = incoming[taken++ % sizeof incoming];
    return true;
}

uint32_t board_serial_room(void) {
    return (uint32_t)sizeof outgoing - (queued - sent);
}

/* A host that has stopped reading must not stop the decoder, so this never waits. */
void board_serial_write(uint8_t byte) {
    if (board_serial_room() == 0) {
        send_queued();
    }
    if (board_serial_room() > 0) {
        outgoing[queued++ % sizeof outgoing] = byte;
    }
}

void board_serial_mark(void) {
    marked = queued;
}

bool board_serial_mark_left(uint32_t *at_us) {
    const bool left = (int32_t)(sent - marked) > 0;
    *at_us = marked_us;
    return left;
}
