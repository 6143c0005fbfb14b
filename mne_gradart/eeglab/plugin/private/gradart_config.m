function value = gradart_config(key)
% A setting that `gradart install-eeglab-plugin` recorded, or '' if there is none.

file = fullfile(fileparts(fileparts(mfilename('fullpath'))), 'gradart_config.txt');
lines = regexp(gradart_read_text(file), '[^\r\n]+', 'match');
lines = lines(strncmp(lines, [key '='], numel(key) + 1));
value = '';
if ~isempty(lines)
    value = lines{1}(numel(key) + 2:end);
end
end
