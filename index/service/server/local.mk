libservice_a_SOURCES += \
	%D%/connection.c \
	%D%/connection.h \
	%D%/handshake.c \
	%D%/info.c \
	%D%/keys.c \
	%D%/lease.c \
	%D%/lease.h \
	%D%/listen.c \
	%D%/listen.h \
	%D%/notify.c \
	%D%/notify.h \
	%D%/nsrl.c \
	%D%/redis.c \
	%D%/redis.h \
	%D%/resp.c \
	%D%/resp.h \
	%D%/round.c \
	%D%/round.h \
	%D%/server.c \
	%D%/server.h \
	%D%/service.c \
	%D%/service.h \
	%D%/strbuf.c \
	%D%/strbuf.h
