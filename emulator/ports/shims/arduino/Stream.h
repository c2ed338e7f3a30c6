/* Reading and parsing, for any class that can read a byte. */
#ifndef Stream_h
#define Stream_h
#include "Print.h"

enum LookaheadMode { SKIP_ALL, SKIP_NONE, SKIP_WHITESPACE };
#define NO_IGNORE_CHAR '\x01'

class Stream : public Print {
  public:
    virtual int available() = 0;
    virtual int read() = 0;
    virtual int peek() = 0;
    void setTimeout(unsigned long milliseconds) { _timeout = milliseconds; }
    unsigned long getTimeout() { return _timeout; }

    size_t readBytes(char *data, size_t size) { return read_until(-1, data, size); }
    size_t readBytes(uint8_t *data, size_t size) { return readBytes((char *)data, size); }
    size_t readBytesUntil(char last, char *data, size_t size) { return read_until(last, data, size); }
    size_t readBytesUntil(char last, uint8_t *data, size_t size) { return read_until(last, (char *)data, size); }
    String readString() { return string_until(-1); }
    String readStringUntil(char last) { return string_until(last); }

    bool findUntil(const char *text, size_t size, const char *last, size_t last_size);
    bool findUntil(const char *text, const char *last) { return findUntil(text, strlen(text), last, strlen(last)); }
    bool findUntil(const uint8_t *text, const char *last) { return findUntil((const char *)text, last); }
    bool find(const char *text, size_t size) { return findUntil(text, size, nullptr, 0); }
    bool find(const uint8_t *text, size_t size) { return find((const char *)text, size); }
    bool find(const char *text) { return find(text, strlen(text)); }
    bool find(const uint8_t *text) { return find((const char *)text); }
    bool find(char letter) { return find(&letter, 1); }

    long parseInt(LookaheadMode skip = SKIP_ALL, char ignored = NO_IGNORE_CHAR) {
        return number_text(skip, ignored, false).toInt();
    }
    float parseFloat(LookaheadMode skip = SKIP_ALL, char ignored = NO_IGNORE_CHAR) {
        return number_text(skip, ignored, true).toFloat();
    }

  protected: /* Subclasses use these by name. */
    int timedRead() { return withTimeout(&Stream::read); }
    int timedPeek() { return withTimeout(&Stream::peek); }
    unsigned long _timeout = 1000, _startMillis = 0;

  private:
    int withTimeout(int (Stream::*look)());
    size_t read_until(int last, char *data, size_t size);
    String string_until(int last);
    String number_text(LookaheadMode skip, char ignored, bool fraction);
};

#endif
