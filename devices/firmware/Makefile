# Builds the sketch with arduino-mk (Debian: apt install arduino-mk arduino-core-avr).
#   make CHANNELS=6 RATE=1000
#   make upload CHANNELS=6 RATE=1000 PORT=/dev/ttyACM0
# Settings that are not given keep their values in the sketch.

BOARD ?= uno
BUILD ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/myograph/firmware
ARDUINO_MK ?= /usr/share/arduino/Arduino.mk

here := $(dir $(abspath $(lastword $(MAKEFILE_LIST))))
settings := $(foreach name,CHANNELS RATE BAUD SUPPLY_MILLIVOLTS LEADS_OFF,$(if $($(name)),-D$(name)=$($(name))))
objects := $(abspath $(BUILD))/$(BOARD)$(BOARD_SUB)

# Debian's avr-gcc lacks DECIMAL_DIG, which the Arduino core needs.
arduino_mk = CPPFLAGS="-DDECIMAL_DIG=__DECIMAL_DIG__ $(settings)" $(MAKE) -C "$(here)myograph" -f $(ARDUINO_MK) \
	ARDUINO_QUIET=1 BOARD_TAG=$(BOARD) OBJDIR=$(objects) TARGET=myograph $(if $(PORT),MONITOR_PORT=$(PORT))

.PHONY: all upload

# make cannot see that a setting has changed, so the sketch is always compiled afresh.
all:
	@rm -f $(objects)/myograph.*
	+@$(arduino_mk) all

# arduino-mk's own `upload` needs a Makefile beside the sketch, and avrdude resets the board by itself.
upload: all
	+@$(arduino_mk) do_upload
