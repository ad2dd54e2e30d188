libshell_a_SOURCES += \
	%D%/answers.c \
	%D%/answers.h \
	%D%/backlog.c \
	%D%/backlog.h \
	%D%/call.h \
	%D%/dump_reader.c \
	%D%/dump_reader.h \
	%D%/entries.c \
	%D%/entries.h \
	%D%/files.c \
	%D%/files.h \
	%D%/geometry.c \
	%D%/geometry.h \
	%D%/lines.c \
	%D%/lines.h \
	%D%/listing.c \
	%D%/listing.h \
	%D%/options.c \
	%D%/options.h \
	%D%/program.c \
	%D%/program.h \
	%D%/remote.c \
	%D%/remote.h \
	%D%/session.c \
	%D%/session.h \
	%D%/words.c \
	%D%/words.h
