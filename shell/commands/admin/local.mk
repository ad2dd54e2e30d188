libshell_a_SOURCES += \
	%D%/bench.c \
	%D%/check.c \
	%D%/devices.c \
	%D%/inspect.c \
	%D%/label.c \
	%D%/plan.c \
	%D%/plan_traffic.c \
	%D%/plan_traffic.h \
	%D%/resize.c \
	%D%/serve.c \
	%D%/serve.h \
	%D%/serve_shard.c \
	%D%/serve_shard.h \
	%D%/stats.c \
	%D%/stats_deep.c \
	%D%/stats_deep.h
