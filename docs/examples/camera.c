// Hold a camera's two rails, and fire its flash at each Enter, until Ctrl-D:
//
//     cc camera.c -o camera $(pkg-config --cflags --libs libsystemd)
//     ./camera back-cam
//
// The holds belong to this connection, so the rails also go off if the program crashes.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define SERVICE "org.semlight1"
#define ROOT "/org/semlight1"
#define FLASH_UA 300000u
#define FLASH_MS 50u

static sd_bus *bus;
static sd_bus_error error = SD_BUS_ERROR_NULL;

static void check(int result, const char *doing)
{
    if (result < 0) {
        fprintf(stderr, "cannot %s: %s\n", doing, error.message ? error.message : strerror(-result));
        exit(1);
    }
}

// The rail is on when this returns.
static uint32_t hold_rail(const char *device, int ldo)
{
    char path[256];
    sd_bus_message *reply = NULL;
    uint32_t cookie;

    snprintf(path, sizeof path, "%s/ldo%d", device, ldo);
    check(sd_bus_call_method(bus, SERVICE, path, SERVICE ".Regulator", "Hold", &error, &reply,
                             "s", "taking pictures"), "hold a rail");
    check(sd_bus_message_read(reply, "u", &cookie), "read the reply");
    sd_bus_message_unref(reply);
    return cookie;
}

static void release(uint32_t cookie)
{
    check(sd_bus_call_method(bus, SERVICE, ROOT, SERVICE ".Manager", "Release", &error, NULL,
                             "u", cookie), "release a rail");
}

// The LED is lit when this returns "lit".
static const char *fire(const char *device)
{
    int result = sd_bus_call_method(bus, SERVICE, device, SERVICE ".Flash", "Strobe", &error, NULL,
                                    "uu", FLASH_UA, FLASH_MS);
    if (sd_bus_error_has_name(&error, SD_BUS_ERROR_LIMITS_EXCEEDED)) {
        sd_bus_error_free(&error);
        return "not ready"; // the LED rests after each strobe
    }
    check(result, "fire the flash");
    return "lit";
}

int main(int argc, char **argv)
{
    char device[200];

    if (argc != 2) {
        fputs("usage: camera DEVICE\n", stderr);
        return 2;
    }
    snprintf(device, sizeof device, ROOT "/devices/%s", argv[1]);
    for (char *dash; (dash = strchr(device, '-'));)
        *dash = '_';
    setvbuf(stdout, NULL, _IOLBF, 0);
    check(sd_bus_open_system(&bus), "connect to the system bus");

    // Your sensor's datasheet gives the order, up and down.
    uint32_t core = hold_rail(device, 2);
    uint32_t analog = hold_rail(device, 1);
    puts("powered");
    for (int key; (key = getchar()) != EOF;)
        if (key == '\n')
            puts(fire(device));
    release(analog);
    release(core);
    sd_bus_flush_close_unref(bus);
    return 0;
}
