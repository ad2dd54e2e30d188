libshell_a_SOURCES += \
	%D%/command.c \
	%D%/command.h \
	%D%/interpreter.c \
	%D%/interpreter.h \
	%D%/redirect.c \
	%D%/redirect.h \
	%D%/table.c \
	%D%/table.h

include shell/cli/local.mk
include shell/commands/local.mk
include shell/commands/admin/local.mk
include shell/commands/archive/local.mk
include shell/commands/data/local.mk
include shell/commands/match/local.mk
include shell/output/local.mk
