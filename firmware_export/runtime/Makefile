# make          builds restvolt-gateway
# make check    builds and runs the self-test
# For another machine: make all check CC=arm-linux-gnueabihf-gcc LDFLAGS=-static RUN=qemu-arm

CFLAGS ?= -O2 -Wall -Wextra -Wconversion
RUN ?=

BUILD = $(CC) -std=c99 -I. -Isrc $(CPPFLAGS) $(CFLAGS) $(filter %.c,$^) $(LDFLAGS) -o $@
RUNTIME := exported.h $(wildcard src/*.[ch])

.PHONY: all check clean

all: restvolt-gateway

check: restvolt-selftest
	$(RUN) ./restvolt-selftest

restvolt-gateway: $(RUNTIME) $(wildcard gateway/*.[ch])
	$(BUILD)

restvolt-selftest: $(RUNTIME) $(wildcard selftest/*.[ch])
	$(BUILD)

clean:
	rm -f restvolt-gateway restvolt-selftest
