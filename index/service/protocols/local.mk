libservice_a_SOURCES += \
	%D%/handshake.c \
	%D%/info.c \
	%D%/keys.c \
	%D%/nsrl.c \
	%D%/redis.c \
	%D%/redis.h \
	%D%/scan.c
