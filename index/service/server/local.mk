libservice_a_SOURCES += \
	%D%/connection.c \
	%D%/connection.h \
	%D%/lease.c \
	%D%/lease.h \
	%D%/listen.c \
	%D%/listen.h \
	%D%/notice.c \
	%D%/notice.h \
	%D%/notify.c \
	%D%/notify.h \
	%D%/resp.c \
	%D%/resp.h \
	%D%/ring.c \
	%D%/ring.h \
	%D%/round.c \
	%D%/round.h \
	%D%/server.c \
	%D%/server.h \
	%D%/service.c \
	%D%/service.h \
	%D%/strbuf.c \
	%D%/strbuf.h \
	%D%/turns.c \
	%D%/turns.h \
	%D%/watch.c \
	%D%/watch.h
