#include "parts.h"

int Stream::withTimeout(int (Stream::*look)()) {
    int value = (this->*look)();
    if (value >= 0) return value;
    _startMillis = millis();
    while (value < 0 && millis() - _startMillis < _timeout) value = (this->*look)();
    return value;
}

size_t Stream::read_until(int last, char *data, size_t size) {
    size_t done = 0;
    for (int value; done < size && (value = timedRead()) >= 0 && value != last;) data[done++] = (char)value;
    return done;
}

String Stream::string_until(int last) {
    String text;
    for (char letter; read_until(last, &letter, 1);) text += letter;
    return text;
}

bool Stream::findUntil(const char *text, size_t size, const char *last, size_t last_size) {
    String seen, wanted(text, size), ending(last, last_size);
    for (char letter; !seen.endsWith(wanted); seen += letter)
        if ((last && seen.endsWith(ending)) || !readBytes(&letter, 1)) return false;
    return true;
}

/* The next number's characters. The one that ends it stays in the stream. */
String Stream::number_text(LookaheadMode skip, char ignored, bool fraction) {
    String text;
    for (int next; (next = timedPeek()) >= 0; read()) {
        bool begun = text.length(), point = next == '.' && fraction && text.indexOf('.') < 0;
        bool blank = next && strchr(" \t\r\n", next);
        if (isDigit(next) || point || (next == '-' && !begun)) text += (char)next;
        else if (begun ? next != ignored : skip == SKIP_NONE || (skip == SKIP_WHITESPACE && !blank)) break;
    }
    return text;
}
